import { BadAnswer, expect, list, record, text } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'
import { intersection, type Rect, rotatedSize, type Size } from '../geometry.ts'
import type { Overlay, Plan } from '../iiif/plan.ts'
import type { PlannedRequest } from '../iiif/planner.ts'
import { checkOverlay, configuredOverlay, OverlayError } from '../render/overlay/index.ts'
import type { Settings } from '../settings/schema.ts'

const MAX_REDACTIONS = 10_000
const MAX_XMP_LENGTH = 1_000_000

/** The whole pixels of the picture that a box touches. */
function redactionIn({ width, height }: Size, answer: unknown): Rect | undefined {
  const box = record(answer, 'each redaction')
  const [left, top, across, down] = ['x', 'y', 'width', 'height'].map((key) => {
    const value = box[key]
    expect(typeof value === 'number' && Number.isFinite(value), `the ${key} of each redaction must be a number`)
    return value
  })
  expect(across >= 0 && down >= 0, 'no redaction may have a negative width or height')
  if (!across || !down) return undefined
  const [x, y] = [left, top].map((start) => Math.max(0, Math.floor(start)))
  const rounded = { x, y, width: Math.ceil(left + across) - x, height: Math.ceil(top + down) - y }
  return intersection(rounded, { x: 0, y: 0, width, height })
}

function overlay(answer: unknown): Overlay | undefined {
  // Cantaloupe's Java delegates answer an empty map for none.
  if (Object.keys(record(answer)).length === 0) return undefined
  try {
    return checkOverlay(record(answer))
  } catch (error) {
    throw error instanceof OverlayError ? new BadAnswer(error.message) : error
  }
}

function xmp(answer: unknown): string | undefined {
  expect(text(answer).length <= MAX_XMP_LENGTH, `the answer must be at most ${MAX_XMP_LENGTH} characters`)
  return text(answer) || undefined
}

/** The plan with the redactions, overlay and XMP that the delegate and the settings add to it. */
export async function withAdditions(
  planned: PlannedRequest,
  settings: Settings,
  delegate: DelegateCaller,
): Promise<Plan> {
  const { plan, subject } = planned
  // Boxes outside the region stay: their pixels can still reach it through filters and reduced levels.
  const boxes = (answer: unknown) => list(answer, MAX_REDACTIONS).flatMap((box) => redactionIn(subject, box) ?? [])
  const scripted = settings['overlays.strategy'] === 'ScriptStrategy'
  return {
    ...plan,
    redactions: (await delegate.askIfPresent('getRedactions', boxes)) ?? [],
    overlay: scripted
      ? await delegate.askIfPresent('getOverlay', overlay)
      : configuredOverlay(settings, rotatedSize(plan.size, plan.degrees)),
    xmp: await delegate.askIfPresent('getMetadata', xmp),
  }
}

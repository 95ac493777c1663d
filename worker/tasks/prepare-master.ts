// Prepare's work on one master: each page is described, indexed, checked and given the copies that it is worth.
import { type CachedMaster, settingsDigest } from '../cache/keys.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { uprightSize } from '../geometry.ts'
import { hasAnyCopy, hasEveryCopy, prepareCopies } from '../pyramids/for-task.ts'
import { giveWay } from '../pyramids/foreground.ts'
import { passCost } from '../pyramids/need.ts'
import { MB } from '../runtime/budget.ts'
import { openMaster, reopenMaster } from '../serve/master.ts'
import { locate } from '../sources/locate.ts'
import type { MasterFinding, StepResult, TakenWorkItem } from '../state/task.ts'
import { checkPixels } from './check-pixels.ts'

/** What an invocation may still do. A step that has begun goes on past it. */
export interface InvocationLimits {
  subrequests: number
  pixels: number
}

/** How far the steps on a master have come. */
interface MasterNotes {
  /** Of the master. Notes on another are void. */
  readonly version: string
  page: number
  /** Set once the page's copies are under way: whether making them will have read all of it. */
  readsAll?: boolean
  readonly patches: string[]
  readonly faults: string[]
  readonly advice: string[]
  facts: Partial<MasterFinding>
}

const FINDING_VERSION = 1
/** Of each kind, for one master. */
const MAX_REMARKS = 5
const MAX_REMARK_LENGTH = 500
/** Opening and storing a page, and taking and returning its work item. */
const PAGE_SUBREQUESTS = 12
const SUBREQUESTS_PER_MB = 5
/** While a reader's request is making the same copy. */
const TAKEN_WAIT_MS = 2000

/** Storage that fails and a busy isolate may be better soon. A fault in the master or the settings will not. */
export function failureOf(error: unknown): NonNullable<StepResult['failure']> {
  const lasting = error instanceof HttpError && ![408, 429, 502, 503, 504].includes(error.status)
  return { reason: String((error as Error)?.message ?? error).slice(0, MAX_REMARK_LENGTH), lasting }
}

function remark(remarks: string[], text: string): void {
  const short = text.slice(0, MAX_REMARK_LENGTH)
  if (remarks.length < MAX_REMARKS && !remarks.includes(short)) remarks.push(short)
}

/** It is kept as an index of the first page, so it is purged and expires with what it vouches for. */
const findingName = ({ scope }: CachedMaster) => `finding ${settingsDigest(scope.settings)}`

async function earlierFinding(master: CachedMaster): Promise<MasterFinding | undefined> {
  const bytes = master.recalled ? await master.indexes.get(findingName(master)) : undefined
  if (bytes?.[0] !== FINDING_VERSION) return undefined
  const finding = JSON.parse(new TextDecoder().decode(bytes.subarray(1)))
  return (await hasEveryCopy(master)) ? finding : undefined
}

function findingOf(identifier: string, { patches, faults, advice, facts }: MasterNotes): MasterFinding {
  const outcome = faults.length ? 'unreadable' : patches.length ? 'patched' : advice.length ? 'slow' : 'sound'
  const reason = [...faults, ...patches].join('; ')
  return {
    identifier,
    outcome,
    ...(reason && { reason }),
    ...(advice.length > 0 && { remedy: advice.join(' ') }),
    ...facts,
  }
}

/** How long to wait before the page's next step, or undefined if it is done. */
async function preparePage(master: CachedMaster, notes: MasterNotes, limits: InvocationLimits, checks: boolean) {
  const { description, format, reader } = master
  limits.subrequests -= (SUBREQUESTS_PER_MB * reader.size) / description.pageCount / MB
  for (const line of format.inspect?.(description).advice ?? []) remark(notes.advice, line)
  if (notes.readsAll === undefined) await format.index?.(master)
  notes.readsAll ??= description.access === 'sequential' && !(await hasAnyCopy(master))
  const { progress, copy } = await prepareCopies(master, limits)
  if (progress === 'taken') notes.readsAll = false
  if (progress !== 'done') return progress === 'taken' ? TAKEN_WAIT_MS : 0
  if (copy && notes.facts.copy !== 'pyramid') notes.facts = { ...notes.facts, copy }
  if (checks && !(copy && notes.readsAll)) {
    limits.pixels -= passCost(master)
    await checkPixels(master)
  }
  return undefined
}

function notesOn({ description, reader, page }: CachedMaster): MasterNotes {
  const { width, height } = uprightSize(description, description.orientation)
  const facts = { format: description.format, width, height, pages: description.pageCount, bytes: reader.size }
  return { version: reader.version, page, patches: [], faults: [], advice: [], facts }
}

/** One step on a master: as many of its pages as the limits allow, and at least part of one. */
export async function prepareMaster(item: TakenWorkItem, scope: Scope, limits: InvocationLimits): Promise<StepResult> {
  const { identifier, page: onlyPage } = item
  limits.subrequests -= PAGE_SUBREQUESTS
  await giveWay(scope)
  const patches: string[] = []
  const onPatch = (flaw: string) => remark(patches, flaw)
  const wanted = { scope, identifier, page: onlyPage ?? 1, file: await locate(identifier, scope), onPatch }

  const opened = await openMaster(wanted)
  const isNew = !onlyPage && !item.resume
  const current = await opened.ifCurrent(
    Promise.try(async () => ({ earlier: isNew && (await earlierFinding(opened)) })),
  )
  if (current?.earlier) return { finding: { ...current.earlier, identifier }, skipped: true }
  // Describing it again shows what was patched on the way, and starts the description's lifetime anew.
  const first = !current || (isNew && opened.recalled) ? await reopenMaster(wanted) : opened
  const resumed = item.resume as MasterNotes | undefined
  const notes = resumed?.version === first.reader.version ? resumed : notesOn(first)
  const { pageCount } = first.description
  const lastPage = onlyPage ?? pageCount

  for (let waitMs: number | undefined; ; limits.subrequests -= PAGE_SUBREQUESTS) {
    const { page } = notes
    const where = pageCount > 1 ? `Page ${page}: ` : ''
    try {
      const master = page === first.page ? first : await reopenMaster({ ...wanted, page })
      waitMs = await preparePage(master, notes, limits, !onlyPage)
    } catch (error) {
      const { reason, lasting } = failureOf(error)
      if (!lasting) throw error
      remark(notes.faults, where + reason)
    }
    for (const flaw of patches.splice(0)) remark(notes.patches, where + flaw)
    if (waitMs !== undefined) return { resume: notes, waitMs }
    if (page === lastPage) break
    Object.assign(notes, { page: page + 1, readsAll: undefined })
    if (limits.subrequests <= 0 || limits.pixels <= 0) return { resume: notes }
  }
  const finding = findingOf(identifier, notes)
  if (!onlyPage && finding.outcome !== 'unreadable')
    first.indexes.put(
      findingName(first),
      Buffer.concat([Uint8Array.of(FINDING_VERSION), Buffer.from(JSON.stringify(finding))]),
    )
  return { finding, found: pageCount > 1 && !onlyPage ? [{ kind: 'manifests', identifier }] : undefined }
}

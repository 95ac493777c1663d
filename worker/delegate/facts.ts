import type { Operation } from '../contracts/delegate.ts'
import type { Description, Metadata } from '../contracts/format.ts'
import { xmpElements } from '../formats/metadata/index.ts'
import { rotatedSize, sameSize, uprightSize } from '../geometry.ts'
import { MEDIA_TYPES, type Overlay, type Plan } from '../iiif/plan.ts'
import type { PlannedRequest } from '../iiif/planner.ts'
import type { Settings } from '../settings/schema.ts'
import type { Facts } from './context.ts'

function metadataFacts({ xmp, ...others }: Metadata): Facts['metadata'] {
  const copy = structuredClone(others)
  if (!xmp) return copy
  let elements: ReturnType<typeof xmpElements> | undefined
  // Parsing can cost more than a tile, and few delegates ask.
  const get = () => {
    elements ??= xmpElements(xmp)
    return elements
  }
  return Object.defineProperty({ ...copy, xmp_string: xmp }, 'xmp_elements', { get, enumerable: true })
}

/** What opening the master adds to the context. It is a copy, as descriptions are shared between requests. */
export function masterFacts(description: Description): Partial<Facts> {
  const { width, height, orientation, pageCount } = description
  return {
    fullSize: { width, height },
    uprightSize: uprightSize(description, orientation),
    pageCount,
    metadata: metadataFacts(description.metadata),
  }
}

const COMPASS = { top: 'N', bottom: 'S', left: 'W', right: 'E' }

/** Cantaloupe's operations spell `bottom right` as `SE`. */
function compassPoint(position: string): string {
  if (!/top|bottom|left|right|center/i.test(position)) return position.toUpperCase()
  const letters = Object.entries(COMPASS).map(([word, letter]) => (position.toLowerCase().includes(word) ? letter : ''))
  return letters.join('') || 'C'
}

function overlayOperation(overlay: Overlay): Operation {
  const position = compassPoint(overlay.position ?? '')
  if ('image' in overlay) return { class: 'ImageOverlay', uri: overlay.image, position, inset: overlay.inset }
  return { class: 'StringOverlay', ...overlay, position }
}

function encodeOperation({ format, xmp }: Plan, settings: Settings): Operation {
  return {
    class: 'Encode',
    format: MEDIA_TYPES[format],
    quality: settings['processor.jpg.quality'],
    interlace: settings['processor.jpg.progressive'],
    compression: format === 'tif' ? settings['processor.tif.compression'] : null,
    background_color: settings['processor.background_color'],
    max_sample_size: 8,
    metadata: xmp ? { xmp_string: xmp } : null,
  }
}

/** What planning adds to the context. */
export function planFacts({ subject, plan }: PlannedRequest, settings: Settings): Partial<Facts> {
  const { region, size, degrees, quality, overlay } = plan
  const amount = settings['processor.sharpen']
  const steps: (Operation | false | undefined)[] = [
    !sameSize(region, subject) && { class: 'Crop', ...region },
    ...plan.redactions.map((box) => ({ class: 'Redaction' as const, ...box })),
    !sameSize(size, region) && { class: 'Scale', width: size.width, height: size.height },
    plan.mirror && { class: 'Transpose', axis: 'horizontal' },
    degrees > 0 && { class: 'Rotate', degrees },
    quality !== 'color' && { class: 'ColorTransform', type: quality },
    amount > 0 && { class: 'Sharpen', amount },
    overlay && overlayOperation(overlay),
    encodeOperation(plan, settings),
  ]
  return {
    operations: steps.filter((step) => !!step),
    outputFormat: MEDIA_TYPES[plan.format],
    resultingSize: rotatedSize(size, degrees),
  }
}

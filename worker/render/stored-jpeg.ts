import type { Master } from '../contracts/format.ts'
import { encoders } from '../encoders/index.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { isCrop } from '../raster/axis.ts'
import { windowOf } from '../raster/scale.ts'
import { leaveToCollector } from '../runtime/buffers.ts'
import { encodeRequestFor } from './encode-request.ts'
import { setupFor } from './unrotated.ts'

/** A format's own JPEG comes whole, so only tiles are asked for. */
const MAX_SHORTCUT_PIXELS = 2048 * 2048

/** The format's own JPEG of a tile on which no step has anything to do, made without going through pixels. */
export async function storedJpeg(master: Master, plan: Plan): Promise<Uint8Array | undefined> {
  const { format, description, scope } = master
  const { colour, orientation } = description
  const plain =
    plan.format === 'jpg' &&
    area(plan.size) <= MAX_SHORTCUT_PIXELS &&
    !colour.alpha &&
    (plan.quality === 'color' || (plan.quality === 'gray' && colour.model === 'gray')) &&
    orientation === 1 &&
    !plan.mirror &&
    plan.degrees === 0 &&
    plan.redactions.length === 0 &&
    !plan.overlay &&
    !plan.xmp &&
    scope.settings['processor.sharpen'] === 0
  if (!plain || !format.asJpeg) return undefined
  const request = encodeRequestFor(master, plan)
  if (request.wholeImage && scope.settings['processor.jpg.progressive']) return undefined
  const { sampling, conversion, lossyQuality } = await setupFor(master, plan, encoders.jpg.lossyQuality(request))
  if (!isCrop(sampling.x) || !isCrop(sampling.y) || conversion || lossyQuality === undefined) return undefined
  const jpeg = await format.asJpeg(master, { level: sampling.level, window: windowOf(sampling), lossyQuality })
  // A plugin may keep the bytes that it gives.
  if (jpeg && scope.extensions.formats.includes(format)) leaveToCollector(jpeg)
  return jpeg
}

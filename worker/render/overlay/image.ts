import type { Master } from '../../contracts/format.ts'
import { describe, formatNamed } from '../../formats/index.ts'
import { area } from '../../geometry.ts'
import type { Plan } from '../../iiif/plan.ts'
import { collect, type Pixels, sampleCount } from '../../raster/bands.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { orientedSize, reorientationOf } from '../orientation.ts'
import { picture } from '../picture.ts'
import { setupFor } from '../unrotated.ts'
import { overlayLoader } from './index.ts'

const MAX_PIXELS = 5_000_000

/** An overlay's picture in any format that masters can have: upright, in sRGB or gray. */
export const loadImage = overlayLoader<Pixels>('image', 4 * MAX_PIXELS + MB, async (reader, scope) => {
  const input = { reader, page: 1, indexes: { get: async () => undefined, put() {} }, scope }
  const description = await describe(input)
  if (area(description) > MAX_PIXELS) throw new Error(`it is larger than ${MAX_PIXELS / 1e6} megapixels`)
  const plain = {
    ...scope,
    settings: { ...scope.settings, 'processor.sharpen': 0, 'processor.embed_color_profile': false },
  }
  const master = { ...input, scope: plain, description, format: formatNamed(description.format, scope) } as Master
  const size = orientedSize(description, reorientationOf(description.orientation))
  const plan: Plan = {
    region: { x: 0, y: 0, ...size },
    redactions: [],
    size,
    mirror: false,
    degrees: 0,
    quality: 'color',
    format: 'png',
  }
  const raster = await picture(await setupFor(master, plan), plan)
  const value = await budget.spend(raster.bytes + sampleCount(raster), scope.signal, () => collect(raster))
  return { value, bytes: value.data.length }
})

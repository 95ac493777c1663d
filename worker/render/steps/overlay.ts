import type { Scope } from '../../contracts/scope.ts'
import type { Size } from '../../geometry.ts'
import type { Overlay } from '../../iiif/plan.ts'
import { collect, rasterOf, type Step, sampleCount } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { resize } from '../../raster/scale.ts'
import { type Position, parsePosition } from '../../settings/overlay-position.ts'
import { blend } from '../overlay/blend.ts'
import { fontsNamed } from '../overlay/fonts.ts'
import { loadImage } from '../overlay/image.ts'
import { checkOverlay } from '../overlay/index.ts'
import { textLayer } from '../overlay/text.ts'

/** Copies of a layer side by side over a whole picture, one with its corner at the centre. */
function repeated(layer: Raster, { width, height }: Size): Raster {
  const { channels } = layer
  const stride = layer.width * channels
  const firstOf = (side: number, period: number) => (period - (Math.floor(side / 2) % period)) % period
  const [left, top] = [firstOf(width, layer.width) * channels, firstOf(height, layer.height)]
  const rowBytes = left + width * channels + stride
  async function* bands() {
    const { data } = await collect(layer)
    const row = new Uint8Array(rowBytes)
    for (let y = top; y < top + height; y++) {
      const source = data.subarray((y % layer.height) * stride, ((y % layer.height) + 1) * stride)
      for (let at = 0; at + stride <= rowBytes; at += stride) row.set(source, at)
      yield { rows: 1, data: row.subarray(left) }
    }
  }
  return { width, height, channels, bytes: layer.bytes + sampleCount(layer) + rowBytes, bands }
}

function fitted(image: Raster, room: Size): Raster | undefined {
  const ratio = Math.min(room.width / image.width, room.height / image.height)
  const side = (length: number) => Math.max(1, Math.round(length * ratio))
  return ratio > 0 ? resize(image, { width: side(image.width), height: side(image.height) }) : undefined
}

/** Loads what an overlay needs, and gives the way to make its layer for the room there is. */
async function layerMaker(overlay: Required<Overlay>, position: Position, scope: Scope) {
  if ('image' in overlay) {
    const image = rasterOf(await loadImage(overlay.image, scope))
    return (room: Size) => (position === 'scaled' ? fitted(image, room) : image)
  }
  const fonts = await fontsNamed(overlay.font, scope)
  return (room: Size) => textLayer(overlay, fonts, position, room)
}

/** The step that draws an overlay. It loads pictures and fonts, so the caller holds no reservation. */
export async function overlayStep(given: Overlay, scope: Scope): Promise<Step> {
  const overlay = checkOverlay(given)
  const position = parsePosition(overlay.position)
  const inset = position === 'repeat' ? 0 : overlay.inset
  const layerFor = await layerMaker(overlay, position, scope)
  return (input) => {
    const room = { width: input.width - 2 * inset, height: input.height - 2 * inset }
    const layer = layerFor(room)
    if (!layer) return input
    if (position === 'repeat') return blend(input, repeated(layer, input), 0, 0)
    const { x, y } = position === 'scaled' ? { x: 0.5, y: 0.5 } : position
    const offset = (share: number, free: number) => inset + Math.floor(share * free)
    return blend(input, layer, offset(x, room.width - layer.width), offset(y, room.height - layer.height))
  }
}

import { defaultOptions } from '@jsquash/webp/meta.js'
import createLibwebp from '../../build/codecs/webp-encoder.glue.js'
import libwebp from '../../build/codecs/webp-encoder.wasm'
import { encode } from '../../test/support/encoders.js'
import { startEmscripten } from '../../wasm/codecs/emscripten.ts'
import { encodeCodestream, openjpegEncoders } from '../../wasm/codecs/openjpeg-encoder.ts'
import type { Pixels } from '../../worker/raster/bands.ts'
import { budget } from '../../worker/runtime/budget.ts'
import { compare, crop, imageOf, packagedPng } from './measure.ts'

/** One of the server's encoders. The options are those of `encodingOf`. */
const served =
  (format: string, pixels: Pixels, options: object = {}) =>
  () =>
  () =>
    encode(format, pixels, { bandRows: 64, ...options })

const rgbaPng =
  ({ width, height }: Pixels) =>
  async () => {
    const [{ encode }, { data }] = [await packagedPng(), await crop(width, height, 4)]
    return () => encode(data, width, height, 8)
  }

const defaultWebp =
  ({ width, height }: Pixels) =>
  async () => {
    const { api } = await startEmscripten<{ encode(...parameters: unknown[]): Uint8Array }>(createLibwebp, libwebp)
    const { data } = await crop(width, height, 4)
    return () => api.encode(data, width, height, { ...defaultOptions, quality: 80 })
  }

export async function* encoderRows() {
  const [tile, preview, large] = [await crop(512, 512), await crop(683, 1024), await crop(4000, 2500)]
  const wholeImage = true

  const mozjpeg = served('jpg', preview, { wholeImage, settings: { 'processor.jpg.encoder': 'mozjpeg' } })
  const progressive = { '@jsquash/jpeg': mozjpeg, ours: served('jpg', preview, { wholeImage }) }
  yield* compare('Write progressive JPEG, 683x1024', progressive, preview)
  yield* compare('Write JPEG, 512x512', { ours: served('jpg', tile) }, tile)

  const tiles = {
    '@jsquash/png, as RGBA': rgbaPng(tile),
    '@jsquash/png, as RGB (`fast`)': served('png', tile),
    'ours (`small`)': served('png', tile, { settings: { 'processor.png.compression': 'small' } }),
  }
  yield* compare('Write PNG, 512x512', tiles, tile)
  yield* compare('Write PNG, 10 MP', { '@jsquash/png': rgbaPng(large), ours: served('png', large) }, large)

  const lossy = { 'libwebp, method 4 (its default)': defaultWebp(tile), 'libwebp, method 0': served('webp', tile) }
  yield* compare('Write WebP, 512x512', lossy, tile)
  // Bitonal is the quality that asks for no loss. A raster that fills the budget leaves libwebp no room.
  const lossless = {
    libwebp: served('webp', preview, { quality: 'bitonal' }),
    ours: served('webp', preview, { quality: 'bitonal', rasterBytes: budget.limit }),
  }
  yield* compare('Write lossless WebP, 683x1024', lossless, preview)

  const page = await crop(2000, 1500)
  const whole = () => () => openjpegEncoders.use((codec) => encodeCodestream(codec, page, (to) => to.set(page.data)))
  yield* compare('Write JPEG 2000, 3 MP', { 'OpenJPEG, whole': whole, 'OpenJPEG, by tiles': served('jp2', page) })

  const libimagequant = () => () => imageOf(tile).gif({ dither: 0 }).toBuffer()
  yield* compare(
    'Write GIF, 512x512',
    { 'libimagequant (native, in sharp)': libimagequant, ours: served('gif', tile) },
    tile,
  )
}

import createMozjpeg from '@jsquash/jpeg/codec/dec/mozjpeg_dec.js'
import { openBytes } from '../../test/support/direct.js'
import { startEmscripten } from '../../wasm/codecs/emscripten.ts'
import { openJpegDecoders } from '../../wasm/codecs/openjpeg-decoder.ts'
import { encodeCodestream, openjpegEncoders } from '../../wasm/codecs/openjpeg-encoder.ts'
import type { Format, Master } from '../../worker/contracts/format.ts'
import { jp2 } from '../../worker/formats/jp2/index.ts'
import { jpeg } from '../../worker/formats/jpeg/index.ts'
import { png } from '../../worker/formats/png/index.ts'
import { compare, crop, imageOf, packagedModule, packagedPng, type Work } from './measure.ts'

/** Decodes every row at full resolution, as the server does: in bands, of which none is kept. */
const ours = (format: Format, file: Uint8Array) => (): Work => async () => {
  const master = (await openBytes(format, file)) as unknown as Master
  const { width, height } = master.description
  // With the caches on, a second run would find the first one's work.
  const uncached = { ...master, scope: { ...master.scope, cache: { read: false, write: false } } }
  const decoding = await format.decode(uncached, { level: 0, window: { x: 0, y: 0, width, height } })
  await Array.fromAsync(decoding.bands(), ({ rows }) => rows)
}

async function mozjpeg(file: Uint8Array): Promise<Work> {
  const { api } = await startEmscripten<{ decode(file: Uint8Array, orient: boolean): unknown }>(
    createMozjpeg as () => Promise<unknown>,
    packagedModule('@jsquash/jpeg/codec/dec/mozjpeg_dec.wasm'),
  )
  return () => api.decode(file, false)
}

const openJpeg = (file: Uint8Array) => (): Work => () =>
  openJpegDecoders.use(({ api }) => {
    const decoder = new api.J2KDecoder()
    decoder.getEncodedBuffer(file.length).set(file)
    decoder.decodeSubResolution(0, 0)
    decoder.delete()
  })

export async function* decoderRows() {
  for (const [job, width, height, progressive] of [
    ['Read JPEG, 512x512', 512, 512, false],
    ['Read JPEG, 12 MP', 4000, 3000, false],
    ['Read progressive JPEG, 12 MP', 4000, 3000, true],
  ] as const) {
    const file = await imageOf(await crop(width, height))
      .jpeg({ quality: 85, progressive })
      .toBuffer()
    yield* compare(job, { '@jsquash/jpeg': () => mozjpeg(file), ours: ours(jpeg as Format, file) })
  }

  const file = await imageOf(await crop(2048, 2048))
    .png({ adaptiveFiltering: true })
    .toBuffer()
  const packaged = async () => {
    const { decode } = await packagedPng()
    return () => decode(file)
  }
  yield* compare('Read PNG, 4 MP', { '@jsquash/png': packaged, ours: ours(png as Format, file) })

  const pixels = await crop(2000, 1500)
  const codestream = await openjpegEncoders.use((codec) => encodeCodestream(codec, pixels, (to) => to.set(pixels.data)))
  yield* compare('Read lossless JPEG 2000, 3 MP', {
    OpenJPEG: openJpeg(codestream),
    ours: ours(jp2 as Format, codestream),
  })
}

import { MB } from '../../worker/runtime/budget.ts'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { type Emscripten, startEmscripten } from './emscripten.ts'

interface J2kEncoder {
  getDecodedBuffer(frame: object): Uint8Array
  getEncodedBuffer(): Uint8Array
  setDecompositions(levels: number): void
  setImageOffset(offset: { x: number; y: number }): void
  encode(): void
  delete(): void
}

type Openjpeg = Emscripten<{ J2KEncoder: new () => J2kEncoder }>

interface TileShape {
  readonly width: number
  readonly height: number
  /** 1, 3 or 4: the wrapper traps on 2. */
  readonly channels: number
}

const LEVELS = 5
const LEAST_SIDE = 2 ** LEVELS

export const openjpegEncoders = new InstancePool<Openjpeg>({
  name: 'openjpeg-encoder',
  async create() {
    const glue = await import('../../build/codecs/openjpeg-encoder.glue.js')
    const wasm = await import('../../build/codecs/openjpeg-encoder.wasm')
    return startEmscripten(glue.default, wasm.default)
  },
  heapBytes: ({ memory }) => memory.buffer.byteLength,
  maxIdleBytes: 6 * MB,
})

/** The heap and the codestream at their largest, which is on noise. */
export const codestreamBytes = ({ width, height, channels }: TileShape): number =>
  2.5 * MB + 18 * (width + LEAST_SIDE) * (height + LEAST_SIDE) * channels

/** A reversible codestream of one tile, with five levels whatever its size. `fill` writes the interleaved samples. */
export function encodeCodestream({ api }: Openjpeg, frame: TileShape, fill: (samples: Uint8Array) => void): Buffer {
  // OpenJPEG wants 32 pixels for five levels, but counts from the origin: an offset gets a thinner picture through.
  const x = frame.width < LEAST_SIDE ? LEAST_SIDE : 0
  const y = frame.height < LEAST_SIDE ? LEAST_SIDE : 0
  const encoder = new api.J2KEncoder()
  const size = { width: x + frame.width, height: y + frame.height }
  fill(encoder.getDecodedBuffer({ ...size, componentCount: frame.channels, bitsPerSample: 8, isSigned: false }))
  encoder.setDecompositions(LEVELS)
  encoder.setImageOffset({ x, y })
  encoder.encode()
  const codestream = Buffer.from(encoder.getEncodedBuffer())
  encoder.delete()
  return codestream
}

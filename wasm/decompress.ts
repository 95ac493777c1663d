import { CorruptImageError } from '../worker/errors.ts'
import { InstancePool } from '../worker/runtime/instance-pool.ts'
import { Kernel } from './kernel.ts'

type Decoder = (input: number, length: number, output: number, wanted: number) => number

/** The protocol is described in wasm/kernels/decompress/stream.ts. */
interface DecompressFunctions extends Record<Scheme['name'], Decoder> {
  rewind(): void
  consumed(): number
  produced(): number
  badFaxRows(): number
  startLzw(literalBits: number, lowBitFirst: boolean): void
  startFax(kind: number, width: number, firstList: number, secondList: number): void
}

export const FaxKind = { byteAlignedRuns: 0, group3: 1, group3TwoDimensional: 2, group4: 3 } as const

export type Scheme =
  | { readonly name: 'packBits' }
  /** `gifBits` is a GIF's minimum code size, from 1 to 8. */
  | { readonly name: 'lzw'; readonly gifBits?: number }
  | { readonly name: 'fax'; readonly kind: number; readonly width: number }

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

const ENDED = 1
const CORRUPT = 2
const INPUT_BYTES = 1 << 16
const OUTPUT_BYTES = 1 << 17
const LONGEST_STRING = 4096
const TITLES = { packBits: 'PackBits', lzw: 'LZW', fax: 'CCITT' }

const kernels = new InstancePool<Kernel<DecompressFunctions>>({
  name: 'decompress',
  create: async () => new Kernel((await import('../build/kernels/decompress.wasm')).default),
  heapBytes: (kernel) => kernel.heapBytes,
  maxIdleBytes: 2_000_000,
})

const faxWidth = (scheme: Scheme) => (scheme.name === 'fax' ? scheme.width : 0)

/** The most memory that `decompress` holds. */
export const decompressBytes = (scheme: Scheme): number => 400_000 + 19 * faxWidth(scheme)

/** Is told how many Group 3 rows have been patched so far, whenever that grows. */
type OnBadRows = (count: number) => void

async function* run(
  kernel: Kernel<DecompressFunctions>,
  scheme: Scheme,
  chunks: Chunks,
  wanted: number,
  onBadRows?: OnBadRows,
) {
  const { exports } = kernel
  const width = faxWidth(scheme)
  // The input must hold a whole fax row, which takes at most 14 bits a pixel.
  const capacity = INPUT_BYTES + 2 * width
  kernel.reset()
  const inputAt = kernel.allocate(capacity)
  const outputAt = kernel.allocate(OUTPUT_BYTES + LONGEST_STRING + Math.ceil(width / 8))
  const list = () => kernel.allocate(4 * (2 * width + 8))
  if (scheme.name === 'fax') exports.startFax(scheme.kind, width, list(), list())
  const input = kernel.bytes(inputAt, capacity + 16)
  const damaged = () => new CorruptImageError(`its ${TITLES[scheme.name]} data is not valid`)
  exports.rewind()
  let started = false
  let held = 0
  let badRows = 0

  for await (const chunk of chunks)
    for (let taken = 0; taken < chunk.length; ) {
      const piece = chunk.subarray(taken, taken + capacity - held)
      if (piece.length === 0) throw damaged()
      input.set(piece, held)
      taken += piece.length
      held += piece.length
      input.fill(0, held, held + 16)
      // A TIFF strip opens with the clear code, which tells the bit order of the writers before TIFF 6.0.
      if (!started && scheme.name === 'lzw')
        exports.startLzw(scheme.gifBits ?? 8, scheme.gifBits !== undefined || (input[0] === 0 && input[1] % 2 === 1))
      started = true
      let read = 0
      for (let full = true; full; ) {
        const room = Math.min(OUTPUT_BYTES, wanted)
        const status = exports[scheme.name](inputAt + read, held - read, outputAt, room)
        const length = exports.produced()
        read += exports.consumed()
        wanted -= length
        if (scheme.name === 'fax' && exports.badFaxRows() > badRows) {
          if (!onBadRows) throw damaged()
          badRows = exports.badFaxRows()
          onBadRows(badRows)
        }
        if (length > 0) yield kernel.bytes(outputAt, length)
        if (status === ENDED || wanted <= 0) return
        if (status === CORRUPT) throw damaged()
        full = length >= room
      }
      input.copyWithin(0, read, held)
      held -= read
    }
}

/**
 * Decompresses a stream until `wanted` bytes have come or it ends. Each result is valid until the next is asked for.
 *
 * @example
 * for await (const bytes of decompress({ name: 'lzw' }, [strip], rows * rowBytes)) use(bytes)
 */
export const decompress = (
  scheme: Scheme,
  chunks: Chunks,
  wanted: number,
  onBadRows?: OnBadRows,
): AsyncGenerator<Uint8Array> => kernels.stream((kernel) => run(kernel, scheme, chunks, wanted, onBadRows))

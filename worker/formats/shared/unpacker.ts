import type { SampleKernel } from '../../../wasm/samples.ts'
import type { Tone } from '../../contracts/format.ts'
import { PLAIN_TONE, toneTable } from './tone.ts'

/** Where one channel of the output lies in a stored pixel. */
export interface Channel {
  /** Its first bit: counted from the lowest in little-endian pixels, and from the highest otherwise. */
  readonly bit: number
  /** From 1 to 16, or to 64 if it is `wide`. */
  readonly bits: number
  readonly plane?: number
  /** The bits to invert: all for min-is-white, the highest for signed samples. */
  readonly flip?: number
  /** The 8-bit value of each sample, where it is not a plain scaling. Samples past its end are 0. */
  readonly table?: Uint8Array
  readonly wide?: WideSamples
}

const UNCHANGED = toneTable(PLAIN_TONE, 8)

const WIDE_KINDS = { unsigned: 0, signed: 1, float: 2 }

/** Samples that are worked out one by one, not looked up. `scale` and `offset` put black at 0 and white at 1. */
export interface WideSamples {
  readonly kind: keyof typeof WIDE_KINDS
  readonly scale: number
  readonly offset: number
  /** A value that is left out of `SampleRange`. */
  readonly noData?: number
}

/** The least and the most of the wide samples that were unpacked, scaled. */
export interface SampleRange extends Tone {
  /** Whether nine in ten of them lie from 0 to 1. */
  readonly mostlyInside: boolean
}

/** How a row's bits become 8-bit channels. It holds only what a description may. */
export interface Packing {
  /** The length of a pixel in one plane. */
  readonly pixelBits: number
  readonly littleEndian: boolean
  readonly channels: readonly Channel[]
}

/** Rows in a kernel's memory. */
export interface KernelRows {
  readonly at: number
  readonly stride: number
}

export interface StoredRows extends KernelRows {
  /** The first pixel that is wanted in each row. */
  readonly left: number
  /** The distance from one plane to the next. */
  readonly planeStride?: number
}

export const rowBytesOf = (pixels: number, pixelBits: number): number => Math.ceil((pixels * pixelBits) / 8)

/** The kernel's own memory and the tables of an `Unpacker`. */
export const unpackerBytes = ({ channels }: Packing): number =>
  channels.reduce((sum, { bits, wide }) => sum + 2 ** (wide ? 16 : bits) + 256, 1 << 17)

/** The channels of a palette image. `entries` has `entryBytes` for each colour, and `order` picks from them. */
export const paletteChannels = (bits: number, entries: Uint8Array, entryBytes: number, order: number[]): Channel[] =>
  order.map((place) => ({
    bit: 0,
    bits,
    table: Uint8Array.from({ length: entries.length / entryBytes }, (_, i) => entries[i * entryBytes + place]),
  }))

/** Gives a table for samples whose bits are to be inverted, the highest alone or the others too. */
function flipTable(table: Uint8Array, flip: number): void {
  const half = table.length / 2
  const reversed = flip % half > 0
  if (reversed) table.reverse()
  if (flip >= half === reversed) return
  for (let i = 0; i < half; i++) {
    const first = table[i]
    table[i] = table[i + half]
    table[i + half] = first
  }
}

/** Turns stored rows into interleaved 8-bit pixels. Making one allocates in the kernel. */
export class Unpacker {
  readonly #kernel: SampleKernel
  readonly #packing: Packing
  readonly #tables: number[]
  /** Where each wide channel's numbers are: see wasm/kernels/samples/wide.ts. */
  readonly #numbers: number[]
  /** Whether stored pixels are already what is wanted. */
  readonly #plain: boolean

  /** `tones` has one for each of the first channels. */
  constructor(kernel: SampleKernel, packing: Packing, tones: readonly Tone[] = []) {
    const { channels, pixelBits } = packing
    const isByte = ({ bit, bits, plane, flip, table, wide }: Channel, i: number) =>
      bit === 8 * i && bits === 8 && !plane && !flip && !table && !wide
    this.#kernel = kernel
    this.#packing = packing
    this.#plain = pixelBits === 8 * channels.length && tones.length === 0 && channels.every(isByte)
    this.#tables = channels.map((channel, c) => this.#makeTable(channel, tones[c]))
    this.#numbers = channels.map(({ wide }, c) => {
      if (!wide) return 0
      const { low, high } = tones[c] ?? PLAIN_TONE
      const at = kernel.allocate(64)
      const nothingSeen = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 0]
      this.#numbersAt(at).set([
        wide.scale,
        wide.offset,
        wide.noData ?? Number.NaN,
        low,
        1 / (high - low),
        ...nothingSeen,
      ])
      return at
    })
  }

  #makeTable({ bits, flip = 0, table, wide }: Channel, tone?: Tone): number {
    const length = 2 ** (wide ? 16 : bits)
    const at = this.#kernel.allocate(length)
    const entries = this.#kernel.bytes(at, length)
    if (this.#plain) entries.set(UNCHANGED)
    else if (table) entries.fill(0).set(table.subarray(0, length))
    else if (wide) toneTable({ ...tone, ...PLAIN_TONE }, 16, entries)
    else flipTable(toneTable(tone ?? PLAIN_TONE, bits, entries), flip)
    return at
  }

  #numbersAt(at: number): Float64Array {
    return new Float64Array(this.#kernel.heap.buffer, at, 8)
  }

  /** Of the first `count` channels, which are wide. */
  rangeOf(count: number): SampleRange {
    const seen = this.#numbers.slice(0, count).map((at) => this.#numbersAt(at).subarray(5))
    return {
      low: Math.min(...seen.map(([least]) => least)),
      high: Math.max(...seen.map(([, most]) => most)),
      mostlyInside: seen.reduce((sum, [, , votes]) => sum + votes, 0) >= 0,
    }
  }

  /** Writes `rows` rows of `width` pixels, which lie `step` bytes apart. */
  unpack(from: StoredRows, to: KernelRows, width: number, rows: number, step = this.#tables.length): void {
    const { copyRows, gather, gatherWide } = this.#kernel.exports
    const { channels, pixelBits, littleEndian } = this.#packing
    if (this.#plain && step === channels.length) {
      copyRows(from.at + from.left * step, from.stride, to.at, to.stride, width * step, rows)
      return
    }
    for (let y = 0; y < rows; y++)
      for (let c = 0; c < channels.length; c++) {
        const { bit, bits, plane = 0, wide } = channels[c]
        const row = from.at + y * from.stride + plane * (from.planeStride ?? 0)
        const first = from.left * pixelBits + bit
        const table = this.#tables[c]
        const target = to.at + y * to.stride + c
        if (!wide) gather(row, first, pixelBits, bits, littleEndian, table, target, step, width)
        else
          gatherWide(
            row,
            first,
            pixelBits,
            bits,
            littleEndian,
            table,
            target,
            step,
            width,
            WIDE_KINDS[wide.kind],
            this.#numbers[c],
          )
      }
  }
}

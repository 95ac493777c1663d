import type { SampleKernel } from '../../../wasm/samples.ts'

/** Where one channel of the output lies in a stored pixel. */
export interface Channel {
  /** Its first bit: counted from the lowest in little-endian pixels, and from the highest otherwise. */
  readonly bit: number
  /** From 1 to 16. */
  readonly bits: number
  readonly plane?: number
  /** The bits to invert: all for min-is-white, the highest for signed samples. */
  readonly flip?: number
  /** The 8-bit value of each sample, where it is not a plain scaling. Samples past its end are 0. */
  readonly table?: Uint8Array
}

/** How a row's bits become 8-bit channels. It holds only what a description may. */
export interface Packing {
  /** The length of a pixel in one plane. */
  readonly pixelBits: number
  readonly littleEndian: boolean
  readonly channels: readonly Channel[]
}

/** Rows in a kernel's memory. */
export interface Rows {
  readonly at: number
  readonly stride: number
}

export interface StoredRows extends Rows {
  /** The first pixel that is wanted in each row. */
  readonly left: number
  /** The distance from one plane to the next. */
  readonly planeStride?: number
}

export const rowBytesOf = (pixels: number, pixelBits: number): number => Math.ceil((pixels * pixelBits) / 8)

/** The kernel's own memory and the tables of an `Unpacker`. */
export const unpackerBytes = ({ channels }: Packing): number =>
  channels.reduce((sum, { bits }) => sum + 2 ** bits + 128, 1 << 17)

/** The channels of a palette image. `entries` has `entryBytes` for each colour, and `order` picks from them. */
export const paletteChannels = (bits: number, entries: Uint8Array, entryBytes: number, order: number[]): Channel[] =>
  order.map((place) => ({
    bit: 0,
    bits,
    table: Uint8Array.from({ length: entries.length / entryBytes }, (_, i) => entries[i * entryBytes + place]),
  }))

/** Turns stored rows into interleaved 8-bit pixels. Making one allocates in the kernel. */
export class Unpacker {
  readonly #kernel: SampleKernel
  readonly #packing: Packing
  readonly #tables: number[]
  /** Whether stored pixels are already what is wanted. */
  readonly #plain: boolean

  constructor(kernel: SampleKernel, packing: Packing) {
    const { channels, pixelBits } = packing
    this.#kernel = kernel
    this.#packing = packing
    this.#plain =
      pixelBits === 8 * channels.length &&
      channels.every(({ bit, bits, plane, flip, table }, i) => bit === 8 * i && bits === 8 && !plane && !flip && !table)
    this.#tables = channels.map(({ bits, flip = 0, table }) => {
      const at = kernel.allocate(2 ** bits)
      if (!table) kernel.exports.ramp(at, bits, flip)
      else
        kernel
          .bytes(at, 2 ** bits)
          .fill(0)
          .set(table.subarray(0, 2 ** bits))
      return at
    })
  }

  /** Writes `rows` rows of `width` pixels, which lie `step` bytes apart. */
  unpack(from: StoredRows, to: Rows, width: number, rows: number, step = this.#tables.length): void {
    const { copyRows, gather } = this.#kernel.exports
    const { channels, pixelBits, littleEndian } = this.#packing
    if (this.#plain && step === channels.length) {
      copyRows(from.at + from.left * step, from.stride, to.at, to.stride, width * step, rows)
      return
    }
    for (let y = 0; y < rows; y++)
      for (let c = 0; c < channels.length; c++) {
        const { bit, bits, plane = 0 } = channels[c]
        const row = from.at + y * from.stride + plane * (from.planeStride ?? 0)
        const first = from.left * pixelBits + bit
        gather(row, first, pixelBits, bits, littleEndian, this.#tables[c], to.at + y * to.stride + c, step, width)
      }
  }
}

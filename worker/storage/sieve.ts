import type { ByteRange } from '../contracts/file.ts'
import type { Block } from './block-cache.ts'

/** Copies some ranges out of passing blocks into one buffer, and keeps nothing else. Both come in the file's order. */
export class Sieve {
  /** One for each range. */
  readonly results: Uint8Array[]
  readonly #ranges: readonly ByteRange[]
  #first = 0

  constructor(ranges: readonly ByteRange[]) {
    const all = new Uint8Array(ranges.reduce((sum, { length }) => sum + length, 0))
    let end = 0
    this.#ranges = ranges
    this.results = ranges.map(({ length }) => {
      end += length
      return all.subarray(end - length, end)
    })
  }

  pass({ offset: start, bytes }: Block): void {
    const ranges = this.#ranges
    while (this.#first < ranges.length && ranges[this.#first].offset + ranges[this.#first].length <= start)
      this.#first++
    for (let i = this.#first; i < ranges.length && ranges[i].offset < start + bytes.length; i++) {
      const { offset, length } = ranges[i]
      if (offset + length <= start) continue
      const part = bytes.subarray(Math.max(0, offset - start), offset + length - start)
      this.results[i].set(part, Math.max(0, start - offset))
    }
  }
}

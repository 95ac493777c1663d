import type { Tone } from '../../contracts/format.ts'

export const PLAIN_TONE: Tone = { low: 0, high: 1 }

/**
 * The 8-bit value of each sample of `bits` bits, written to `table`. It costs 256 fills, however deep the samples.
 *
 * @example
 * toneTable({ low: 0, high: 4095 / 65535 }, 16)[4095] // 255
 */
export function toneTable({ low, high, gamma = 1 }: Tone, bits: number, table: Uint8Array = new Uint8Array(2 ** bits)) {
  const max = 2 ** bits - 1
  for (let level = 0, start = 0; level < 256; level++) {
    const next = Math.ceil(max * (low + (high - low) * ((level + 0.5) / 255) ** gamma))
    const end = level === 255 ? max + 1 : Math.min(Math.max(next, start), max + 1)
    table.fill(level, start, end)
    start = end
  }
  return table
}

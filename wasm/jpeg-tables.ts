// The example tables of T.81 annex K, which nearly every encoder uses.

/** Tables K.1 and K.2, in zigzag order. Steps that are left out are 99. */
const EXAMPLE_STEPS = [
  [
    16, 11, 12, 14, 12, 10, 16, 14, 13, 14, 18, 17, 16, 19, 24, 40, 26, 24, 22, 22, 24, 49, 35, 37, 29, 40, 58, 51, 61,
    60, 57, 51, 56, 55, 64, 72, 92, 78, 64, 68, 87, 69, 55, 56, 80, 109, 81, 87, 95, 98, 103, 104, 103, 62, 77, 113,
    121, 112, 100, 120, 92, 101, 103,
  ],
  [17, 18, 18, 24, 21, 24, 47, 26, 26, 47, 99, 66, 56, 66],
]

/** Quantiser steps for luminance and chrominance, in zigzag order, on libjpeg's quality scale from 1 to 100. */
export function quantisersFor(quality: number): Uint8Array[] {
  const percent = quality < 50 ? Math.floor(5000 / quality) : 200 - 2 * quality
  return EXAMPLE_STEPS.map((example) => {
    const steps = new Uint8Array(64)
    for (let i = 0; i < 64; i++) steps[i] = Math.min(255, Math.max(1, ((example[i] ?? 99) * percent + 50) / 100))
    return steps
  })
}

const bytesOf = (hex: string) => hex.match(/../g)?.map((pair) => Number.parseInt(pair, 16)) ?? []

const DC_SYMBOLS = '000102030405060708090a0b'

/** The symbols with 16-bit codes are all the others, in rising order. */
function acTable(counts: string, shorterSymbols: string): Uint8Array {
  const shorter = bytesOf(shorterSymbols)
  const rest = Array.from({ length: 160 }, (_, i) => Math.floor(i / 10) * 16 + (i % 10) + 1)
  return Uint8Array.from([...bytesOf(counts), ...shorter, ...rest.filter((symbol) => !shorter.includes(symbol))])
}

/** Tables K.3 to K.6 as 16 counts and their symbols: DC and AC for luminance, then for chrominance. */
export const STANDARD_CODES: readonly Uint8Array[] = [
  Uint8Array.from(bytesOf(`00010501010101010100000000000000${DC_SYMBOLS}`)),
  acTable(
    '0002010303020403050504040000017d',
    '01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282',
  ),
  Uint8Array.from(bytesOf(`00030101010101010101010000000000${DC_SYMBOLS}`)),
  acTable(
    '00020102040403040705040400010277',
    '000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1',
  ),
]

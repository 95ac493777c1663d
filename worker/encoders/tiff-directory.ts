export const BYTE = 1
export const SHORT = 3
export const LONG = 4
export const RATIONAL = 5
export const UNDEFINED = 7
const LONG8 = 16
const STRIP_OFFSETS = 273
const STRIP_BYTE_COUNTS = 279

/** A rational is two values. */
export type TiffField = readonly [tag: number, type: number, values: readonly number[] | Uint8Array]

const VALUE_BYTES: Record<number, number> = {
  [BYTE]: 1,
  [UNDEFINED]: 1,
  [SHORT]: 2,
  [LONG]: 4,
  [RATIONAL]: 4,
  [LONG8]: 8,
}

function layOut(unsorted: readonly TiffField[], big: boolean): Buffer {
  const fields = unsorted.toSorted(([a], [b]) => a - b)
  const word = big ? 8 : 4
  const lengthOf = ([, type, values]: TiffField) => values.length * VALUE_BYTES[type]
  const spilled = (field: TiffField) => (lengthOf(field) > word ? 2 * Math.ceil(lengthOf(field) / 2) : 0)
  let free = 2 * word + (big ? 8 : 2) + fields.length * (4 + 2 * word) + word
  const bytes = Buffer.alloc(fields.reduce((sum, field) => sum + spilled(field), free))
  let at = bytes.write(big ? 'II+\0\x08\0\0\0' : 'II*\0', 'latin1')
  const put = (value: number, length: number, to = at) => bytes.writeUIntLE(value, to, Math.min(length, 6)) && length
  at += put(2 * word, word)
  at += put(fields.length, big ? 8 : 2)
  for (const field of fields) {
    const [tag, type, values] = field
    at += put(tag, 2)
    at += put(type, 2)
    at += put(values.length / (type === RATIONAL ? 2 : 1), word)
    if (spilled(field)) put(free, word)
    const start = spilled(field) ? free : at
    for (let i = 0; i < values.length; i++) put(values[i], VALUE_BYTES[type], start + i * VALUE_BYTES[type])
    free += spilled(field)
    at += word
  }
  return bytes
}

/** The start of a TIFF whose strips follow at once, in order. Past 4 GiB it is a BigTIFF. */
export function tiffDirectory(fields: readonly TiffField[], stripLengths: readonly number[]): Uint8Array {
  const withStripsAt = (start: number, big: boolean) => {
    const offsets = [start]
    for (const length of stripLengths.slice(0, -1)) offsets.push(offsets[offsets.length - 1] + length)
    const type = big ? LONG8 : LONG
    return layOut([...fields, [STRIP_OFFSETS, type, offsets], [STRIP_BYTE_COUNTS, type, stripLengths]], big)
  }
  const longest = withStripsAt(0, true).length
  const big = stripLengths.reduce((sum, length) => sum + length, longest) >= 2 ** 32
  return withStripsAt(big ? longest : withStripsAt(0, false).length, big)
}

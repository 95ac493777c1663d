// Bit-level encoders for fixtures. They follow the standards literally; sharp's reading of their output checks them.
import { readFileSync } from 'node:fs'

/** Strings of 0 and 1 as bytes, padded with zeros. */
export const bytesOfBits = (bits) =>
  Buffer.from((bits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, '0'), 2)))

const binary = (value, length) => value.toString(2).padStart(length, '0')
const reversed = (bits) => [...bits].reverse().join('')

export const reverseBits = (bytes) => bytes.map((byte) => Number.parseInt(reversed(binary(byte, 8)), 2))

/** One row of samples, first bit highest. */
export function packSamples(samples, bits, littleEndian = false) {
  if (bits === 8) return Buffer.from(samples)
  const bytes = bytesOfBits(samples.map((sample) => binary(sample, bits)).join(''))
  return littleEndian && bits === 16 ? bytes.swap16() : bytes
}

/** `lowBitFirst` is the variant of GIF and of TIFF before 6.0. */
export function lzw(data, { literalBits = 8, lowBitFirst = false } = {}) {
  const clear = 1 << literalBits
  const table = new Map()
  let bits = ''
  let width = literalBits + 1
  const put = (code) => {
    bits += lowBitFirst ? reversed(binary(code, width)) : binary(code, width)
  }
  const widen = () => {
    if (clear + 2 + table.size - (lowBitFirst ? 1 : 0) >= 1 << width) width++
  }
  put(clear)
  let string = data[0]
  for (const byte of data.subarray(1)) {
    const longer = string * 256 + byte
    if (table.has(longer)) {
      string = table.get(longer)
      continue
    }
    put(string)
    table.set(longer, clear + 2 + table.size)
    widen()
    if (clear + 2 + table.size === 4094) {
      put(clear)
      table.clear()
      width = literalBits + 1
    }
    string = byte
  }
  put(string)
  table.set(-1, 0)
  widen()
  put(clear + 1)
  return lowBitFirst ? reverseBits(bytesOfBits(bits)) : bytesOfBits(bits)
}

export function packBits(data) {
  const packets = []
  for (let at = 0; at < data.length; ) {
    let run = 1
    while (run < 128 && data[at + run] === data[at]) run++
    const literal = data.subarray(at, at + 1 + (at % 128))
    packets.push(...(run > 1 ? [257 - run, data[at]] : [literal.length - 1, ...literal]))
    at += run > 1 ? run : literal.length
  }
  return Buffer.from(packets)
}

// The kernel's own tables: libtiff reading a file with every code in it is what shows them to be right.
const [WHITE, BLACK, SHARED] = [
  ...readFileSync(new URL('../../../wasm/kernels/decompress/fax-codes.ts', import.meta.url), 'utf8').matchAll(
    /\[([^\]]+)\]/g,
  ),
].map(([, list]) => list.match(/0x\w+/g).map((code) => Number(code).toString(2).slice(1)))

export const EOL = '000000000001'
const VERTICAL = ['0000010', '000010', '010', '1', '011', '000011', '0000011']

export function runCode(length, colour) {
  const codes = [...(colour ? BLACK : WHITE), ...SHARED]
  const makeUp = Math.min(length >> 6, 40)
  return makeUp ? codes[63 + makeUp] + runCode(length - 64 * makeUp, colour) : codes[length]
}

/** The first place after `from` where the row changes to `colour`. */
function nextChange(row, from, colour) {
  let x = from + 1
  while (x < row.length && !(row[x] === colour && (row[x - 1] ?? 0) !== colour)) x++
  return Math.min(x, row.length)
}

function codeRuns(row) {
  let bits = ''
  for (let x = -1, colour = 0; x < row.length; colour ^= 1) {
    const end = nextChange(row, x, colour ^ 1)
    bits += runCode(end - Math.max(x, 0), colour)
    x = end
  }
  return bits
}

function codeModes(row, above) {
  let bits = ''
  for (let a0 = -1, colour = 0; a0 < row.length; ) {
    const a1 = nextChange(row, a0, colour ^ 1)
    const b1 = nextChange(above, a0, colour ^ 1)
    const b2 = nextChange(above, b1, colour)
    if (b2 < a1) {
      bits += '0001'
      a0 = b2
    } else if (Math.abs(a1 - b1) <= 3) {
      bits += VERTICAL[a1 - b1 + 3]
      a0 = a1
      colour ^= 1
    } else {
      const a2 = nextChange(row, a1, colour)
      bits += `001${runCode(a1 - Math.max(a0, 0), colour)}${runCode(a2 - a1, colour ^ 1)}`
      a0 = a2
    }
  }
  return bits
}

/** Rows of 0 and 1 in TIFF compression 2, 3 or 4. `options` is T4Options: 1 for two-dimensional, 4 for fill bits. */
export function fax(rows, compression, options = 0) {
  if (compression === 2) return Buffer.concat(rows.map((row) => bytesOfBits(codeRuns(row))))
  const white = rows[0].map(() => 0)
  if (compression === 4)
    return bytesOfBits(rows.map((row, y) => codeModes(row, rows[y - 1] ?? white)).join('') + EOL + EOL)
  let bits = ''
  rows.forEach((row, y) => {
    if (options & 4) bits += '0'.repeat((8 - ((bits.length + 12) % 8)) % 8)
    bits += EOL + (!(options & 1) ? codeRuns(row) : y % 3 ? `0${codeModes(row, rows[y - 1])}` : `1${codeRuns(row)}`)
  })
  return bytesOfBits(bits)
}

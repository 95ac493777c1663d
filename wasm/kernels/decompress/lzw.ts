// LZW as in TIFF 6.0 section 13 and GIF89a appendix F. A string is kept as its last 1 to 8 bytes and the code of the
// string before them, whose length is a multiple of 8, so it is written 8 bytes at a time and needs no past output.
import { CORRUPT, ENDED, firstBit, PAUSED, peek, stop } from './stream'

const CODES: u32 = 4096
const NONE: u32 = CODES
const TABLE = memory.data(16 * 4097, 16)
// The fields of an entry. Its tail comes first.
const PREFIX = 8
const LENGTH = 10
const FIRST_BYTE = 12

let literalBits: u32 = 8
let lowBitFirst = false
let nextCode: u32 = 0
let codeBits: u32 = 0
let lastCode: u32 = NONE

/** GIF and the first TIFF writers pack codes from the low bit, and widen them one code later. */
export function startLzw(bits: u32, fromLowBit: bool): void {
  literalBits = bits
  lowBitFirst = fromLowBit
  for (let code: u32 = 0; code < (<u32>1) << bits; code++) {
    const entry = TABLE + (code << 4)
    store<u64>(entry, code)
    store<u16>(entry, 1, LENGTH)
    store<u8>(entry, code, FIRST_BYTE)
  }
  nextCode = (1 << bits) + 2
  codeBits = bits + 1
  lastCode = NONE
}

export function lzw(input: usize, length: u32, output: usize, wanted: u32): i32 {
  const clear: u32 = 1 << literalBits
  const low = lowBitFirst
  const early: u32 = low ? 0 : 1
  const endBit = length << 3
  const end = output + wanted
  let bit = firstBit()
  let next = nextCode
  let width = codeBits
  let last = lastCode
  let to = output
  let status = PAUSED

  while (to < end && bit + width <= endBit) {
    const code = low
      ? (load<u32>(input + (bit >> 3)) >> (bit & 7)) & ((1 << width) - 1)
      : peek(input, bit) >> (32 - width)
    bit += width
    if (code - clear < 2 || code > next) {
      if (code !== clear) {
        status = code === clear + 1 ? ENDED : CORRUPT
        break
      }
      next = clear + 2
      width = literalBits + 1
      last = NONE
      continue
    }
    let entry = TABLE + (code << 4)
    if (last < NONE && next < CODES) {
      const before = TABLE + (last << 4)
      const added = TABLE + (next << 4)
      const size: u32 = load<u16>(before, LENGTH)
      const used = size & 7
      // Stored first, since a code may be the very one that is being added.
      store<u8>(added, load<u8>(before, FIRST_BYTE), FIRST_BYTE)
      const byte: u64 = load<u8>(entry, FIRST_BYTE)
      store<u64>(added, select<u64>(load<u64>(before), 0, used) | (byte << (used << 3)))
      store<u16>(added, select<u32>(load<u16>(before, PREFIX), last, used), PREFIX)
      store<u16>(added, size + 1, LENGTH)
      next++
      if (next + early >= (<u32>1) << width && width < 12) width++
    } else if (code === next) {
      status = CORRUPT
      break
    }
    const size: u32 = load<u16>(entry, LENGTH)
    for (let at = to + ((size - 1) & ~7); at > to; at -= 8) {
      store<u64>(at, load<u64>(entry))
      entry = TABLE + ((<u32>load<u16>(entry, PREFIX)) << 4)
    }
    store<u64>(to, load<u64>(entry))
    to += size
    last = code
  }

  nextCode = next
  codeBits = width
  lastCode = last
  return stop(status, bit, to - output)
}

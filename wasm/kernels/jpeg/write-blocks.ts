// Huffman coding (T.81 F.1.2 and G.1.2). WASM has no byte swap, so bits are first laid down from high addresses to
// low, where one little-endian store puts eight bytes in order. `flush` turns them round as it stuffs them.
import { offsetOf, reversed } from './block'

/** A block codes to at most 27 + 63 * 26 bits. */
const MAX_BLOCK_BYTES: usize = 209
const PENDING_BYTES: usize = 16384
/** `flush` needs this much room in the output. */
export const MAX_FLUSH_BYTES: usize = 2 * PENDING_BYTES + 64
const PENDING = memory.data(<i32>PENDING_BYTES + 32, 16)
/** Where the first eight bytes are stored. */
const FIRST: usize = PENDING + PENDING_BYTES + 24

/** DC and AC tables for luminance, then for chrominance. By symbol: the code and room for its value << 8 | length. */
const CODES = memory.data(4 * 256 * 8, 16)
const TABLE_BYTES: usize = 256 * 8
const END_OF_BLOCK: usize = 0x00 * 8
const SIXTEEN_ZEROS: usize = 0xf0 * 8
/** By value from -2048: its extra bits << 16 | its category * 8. */
const VALUES = memory.data(4096 * 4, 16)
/** For each 16 zigzag positions, how to pick them from each quarter of a block. */
const PICKS = memory.data(256, 16)
const PREDICTORS = memory.data(16, 16)

let held: u64 = 0
let heldCount: u64 = 0
let cursor: usize = FIRST

function fillTables(): void {
  for (let value = -2047; value < 2048; value++) {
    const category = 32 - clz(abs(value))
    const bits = (value + (value >> 31)) & ((1 << category) - 1)
    store<u32>((value + 2048) * 4, (bits << 16) | (category * 8), VALUES)
  }
  memory.fill(PICKS, 0x80, 256)
  for (let position: usize = 1; position < 64; position++) {
    const index = offsetOf(position) >> 1
    store<u8>((position >> 4) * 64 + (index >> 4) * 16 + (position & 15), index & 15, PICKS)
  }
}
fillTables()

/** Sets one of the four tables from its 16 counts and its symbols (T.81 annex C). */
export function setCodes(table: usize, specification: usize): void {
  let symbols = specification + 16
  let code: u64 = 0
  for (let length = 1; length <= 16; length++, code <<= 1)
    for (let left = load<u8>(specification + length - 1); left > 0; left--, code++) {
      const symbol = <i32>load<u8>(symbols++)
      const category = <u64>(symbol & 15)
      store<u64>(table * TABLE_BYTES + symbol * 8, (code << (category + 8)) | (category + length), CODES)
    }
}

export function startWriting(): void {
  held = 0
  heldCount = 0
  cursor = FIRST
  v128.store(PREDICTORS, i32x4.splat(0))
}

/** Whether the largest MCU could still be written before a `flush`. */
export function hasRoom(): bool {
  return FIRST - cursor + 10 * MAX_BLOCK_BYTES < PENDING_BYTES
}

function pick(quarter: v128, at: usize): v128 {
  return i8x16.swizzle(quarter, v128.load(PICKS + at))
}

function zerosOf(bytes: v128): u64 {
  return <u64>(<u32>i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(0))))
}

/** One bit for each AC coefficient that is not zero, in zigzag order. */
function nonzeroMask(block: usize): u64 {
  const a = i8x16.narrow_i16x8_s(v128.load(block, 0), v128.load(block, 16))
  const b = i8x16.narrow_i16x8_s(v128.load(block, 32), v128.load(block, 48))
  const c = i8x16.narrow_i16x8_s(v128.load(block, 64), v128.load(block, 80))
  const d = i8x16.narrow_i16x8_s(v128.load(block, 96), v128.load(block, 112))
  const first = v128.or(v128.or(pick(a, 0), pick(b, 16)), pick(c, 32))
  const second = v128.or(v128.or(pick(a, 64), pick(b, 80)), v128.or(pick(c, 96), pick(d, 112)))
  const third = v128.or(v128.or(pick(a, 128), pick(b, 144)), v128.or(pick(c, 160), pick(d, 176)))
  const fourth = v128.or(v128.or(pick(b, 208), pick(c, 224)), pick(d, 240))
  return ~(zerosOf(first) | (zerosOf(second) << 16) | (zerosOf(third) << 32) | (zerosOf(fourth) << 48))
}

/** The entry for a value after a run, with the value's bits in place. `row` is the run's place in a table. */
function codeOf(row: usize, value: i32): u64 {
  const entry = <usize>((value + 2048) << 2)
  return load<u64>(row + load<u16>(entry, VALUES), CODES) | (load<u16>(entry, VALUES + 2) << 8)
}

/** The last DC value written for a component. */
export function predictor(component: usize): i32 {
  return load<i32>(component * 4, PREDICTORS)
}

/** Appends a quantised block whose AC values are within 1023 and whose DC value is from -1024 to 1023. */
export function writeBlock(block: usize, component: usize): void {
  const dcTable: usize = component ? 2 * TABLE_BYTES : 0
  const acTable = dcTable + TABLE_BYTES
  const dc = <i32>load<i16>(block)
  let code = codeOf(dcTable, dc - predictor(component))
  store<i32>(component * 4, dc, PREDICTORS)
  let mask = nonzeroMask(block)
  const ending = <i64>mask < 0 ? 0 : load<u64>(acTable + END_OF_BLOCK, CODES)
  let bits = held
  let count = heldCount
  let at = cursor
  let next: usize = 1
  while (true) {
    bits = (bits << code) | (code >> 8)
    count += code & 0xff
    store<u64>(at, rotr(bits, count))
    at -= <usize>(count >> 3)
    count &= 7
    if (!mask) break
    const position = <usize>ctz(mask)
    const run = position - next
    if (run > 15) {
      code = load<u64>(acTable + SIXTEEN_ZEROS, CODES)
      next += 16
      continue
    }
    code = codeOf(acTable + (run << 7), load<i16>(block + offsetOf(position)))
    next = position + 1
    mask &= mask - 1
  }
  held = bits
  heldCount = count
  cursor = at
  inline.always(writeBits(ending >> 8, ending & 0xff))
}

function writeCode(code: u64): void {
  inline.always(writeBits(code >> 8, code & 0xff))
}

export function writeDc(block: usize, component: usize): void {
  writeDcValue(load<i16>(block), component)
}

export function writeDcValue(dc: i32, component: usize): void {
  writeCode(codeOf(component ? 2 * TABLE_BYTES : 0, dc - predictor(component)))
  store<i32>(component * 4, dc, PREDICTORS)
}

/** Appends the AC values at zigzag positions `first` to `last`. The standard tables can end only one band at a time. */
export function writeBand(block: usize, component: usize, first: usize, last: usize): void {
  const table: usize = component ? 3 * TABLE_BYTES : TABLE_BYTES
  let mask = nonzeroMask(block) & (u64.MAX_VALUE << first) & (u64.MAX_VALUE >> (63 - last))
  let next = first
  for (; mask; mask &= mask - 1) {
    const position = <usize>ctz(mask)
    for (; position - next > 15; next += 16) writeCode(load<u64>(table + SIXTEEN_ZEROS, CODES))
    inline.always(writeCode(codeOf(table + ((position - next) << 7), load<i16>(block + offsetOf(position)))))
    next = position + 1
  }
  if (next <= last) writeCode(load<u64>(table + END_OF_BLOCK, CODES))
}

/** After a `flush`: the bits that do not yet fill a byte, so that another scan can be written meanwhile. */
export function pauseWriting(): u32 {
  return <u32>(((held & 0x7f) << 3) | heldCount)
}

export function resumeWriting(state: u32): void {
  held = state >> 3
  heldCount = state & 7
}

/** At most 56 of them. */
export function writeBits(bits: u64, count: u64): void {
  held = (held << count) | bits
  heldCount += count
  store<u64>(cursor, rotr(held, heldCount))
  cursor -= <usize>(heldCount >> 3)
  heldCount &= 7
}

/** Moves the whole bytes written so far to `output`, with a zero after each 0xFF. Returns where they end. */
export function flush(output: usize): usize {
  let from = FIRST + 8
  const end = cursor + 8
  while (from > end) {
    const bytes = reversed(v128.load(from - 16))
    const count = min<usize>(from - end, 16)
    const plain = <usize>ctz(i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(-1))))
    v128.store(output, bytes)
    if (plain < count) {
      store<u8>(output + plain, 0, 1)
      output += plain + 2
      from -= plain + 1
    } else {
      output += count
      from -= count
    }
  }
  cursor = FIRST
  return output
}

/** Fills the last byte with ones and flushes. */
export function finishWriting(output: usize): usize {
  writeBits(0x7f, 7)
  return flush(output)
}

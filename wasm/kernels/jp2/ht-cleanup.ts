// The HT cleanup pass (T.814 7.3), one row of 2 by 2 quads at a time: first their patterns, then their values.
import { GROUP_SAMPLE_BYTES, groupsAcross, height, noteMagnitudes, SAMPLES, width } from './block'
import { FIRST_ROW_CODE_COUNT, FIRST_ROW_CODES, LATER_ROW_CODE_COUNT, LATER_ROW_CODES } from './ht-codes'
import {
  BACKWARD,
  bitsAt,
  decodeMel,
  FORWARD,
  MEL_SYMBOLS,
  openMel,
  unstuffBackward,
  unstuffForward,
} from './ht-streams'

/** The low 16 bits of a code's entry, by context and the next 7 bits: for the first row, then for later rows. */
const PATTERNS = memory.data(2 * 2048, 64)
/** How to read the exponent offsets of a pair of quads, by mode and the next 6 bits. */
const OFFSETS = memory.data(6 * 64 * 2, 64)
/** For each 4 bits: a vector with those lanes set, and a word with a 1 in those bytes. */
const LANES = memory.data(16 * 16, 64)
const BYTES = memory.data(16 * 4, 64)

const ROW_BYTES: usize = 4096 + 64
/** Two rows of quads, each an entry of PATTERNS with its exponent offset above it. */
const QUADS = memory.data(2 * <i32>ROW_BYTES, 64)
/** Two rows of the values of the quads' lower samples, from which the next row predicts its exponents. */
const LOWER = memory.data(2 * <i32>ROW_BYTES, 64)

// Modes 0 to 3 say which quads have an offset. In the first row, a MEL symbol tells two kinds of mode 3 apart.
const ONE_IS_SMALL = 4
const BOTH_ARE_LARGE = 5

function fillPatterns(table: usize, codes: usize, count: i32): void {
  for (let index = 0; index < count; index++) {
    const code = load<u32>(codes + index * 4)
    for (let rest: u32 = 0; rest < 128; rest += 1 << (code & 7)) store<u16>(table + ((code >> 16) | rest) * 2, code)
  }
}

// Table 3, by the number of zeros that a prefix starts with.
const prefixZeros = (bits: i32): i32 => min(3, ctz(bits))
const prefixLength = (zeros: i32): i32 => min(3, zeros + 1)
const prefixValue = (zeros: i32): i32 => (zeros === 3 ? 5 : zeros + 1)
const suffixLength = (zeros: i32): i32 => (zeros === 3 ? 5 : zeros === 2 ? 1 : 0)

/** From the lowest: 3 bits each for the length of both prefixes and of each suffix, and for each prefix's value. */
function offsetEntry(mode: i32, bits: i32): i32 {
  const base = mode === BOTH_ARE_LARGE ? 2 : 0
  const first = prefixZeros(bits)
  let entry = 0
  if (mode !== 0 && mode !== 2) {
    entry = prefixLength(first) + (suffixLength(first) << 3) + ((base + prefixValue(first)) << 9)
    bits >>= prefixLength(first)
  }
  if (mode < 2) return entry
  if (mode === ONE_IS_SMALL && first >= 2) return entry + 1 + ((1 + (bits & 1)) << 12)
  const second = prefixZeros(bits)
  return entry + prefixLength(second) + (suffixLength(second) << 6) + ((base + prefixValue(second)) << 12)
}

function fillTables(): void {
  fillPatterns(PATTERNS, FIRST_ROW_CODES, FIRST_ROW_CODE_COUNT)
  fillPatterns(PATTERNS + 2048, LATER_ROW_CODES, LATER_ROW_CODE_COUNT)
  for (let index = 0; index < 6 * 64; index++) store<u16>(index * 2, offsetEntry(index >> 6, index & 63), OFFSETS)
  for (let index = 0; index < 64; index++) {
    const bit = (index >> (2 + (index & 3))) & 1
    store<i32>(index * 4, -bit, LANES)
    store<u8>(index, bit, BYTES)
  }
}
fillTables()

let melPosition: u32 = 0
let vlcPosition: u32 = 0
let valuePosition: u32 = 0
let vlcLimit: u32 = 0
let valueLimit: u32 = 0

/** A quad's context (7.3.5), times 128, from the entries of its neighbours. @inline */
function contextOf(west: u32, above: usize, firstRow: bool): u32 {
  if (firstRow) return ((west & 0x10) << 3) | ((west & 0xe0) << 2)
  const north = load<u32>(above)
  const northern = (load<u32>(above - 4) & 0x80) | ((north & 0xa0) << 2) | ((load<u32>(above, 4) & 0x20) << 4)
  return northern | (((west << 2) | (west << 1)) & 0x100)
}

/** Fills one row of QUADS, and tells whether any of them has a significant sample. @inline */
function decodePatterns(row: usize, above: usize, count: u32, firstRow: bool): bool {
  const table = firstRow ? PATTERNS : PATTERNS + 2048
  const end = row + count * 4
  let mel = melPosition
  let position = vlcPosition
  let second: u32 = 0
  let any: u32 = 0
  decodeMel(mel + (firstRow ? count + (count >> 1) : count))
  for (; row < end; row += 8, above += 8) {
    let bits = <u32>bitsAt(BACKWARD, position)
    let context = contextOf(second, above, firstRow)
    let first = <u32>load<u16>(table + ((context | (bits & 127)) << 1))
    first = select<u32>(first, 0, context | load<u8>(mel, MEL_SYMBOLS))
    mel += u32(context === 0)
    bits >>= first & 7
    second = 0
    if (row + 4 < end) {
      context = contextOf(first, above + 4, firstRow)
      second = load<u16>(table + ((context | (bits & 127)) << 1))
      second = select<u32>(second, 0, context | load<u8>(mel, MEL_SYMBOLS))
      mel += u32(context === 0)
      bits >>= second & 7
    }
    let mode = ((first >> 3) & 1) | ((second >> 2) & 2)
    if (firstRow && mode === 3) mode = ONE_IS_SMALL + load<u8>(mel++, MEL_SYMBOLS)
    const entry = <u32>load<u16>(((mode << 6) | (bits & 63)) << 1, OFFSETS)
    const firstSuffix = (entry >> 3) & 7
    const secondSuffix = (entry >> 6) & 7
    bits >>= entry & 7
    store<u32>(row, first | ((((entry >> 9) & 7) + (bits & ((1 << firstSuffix) - 1))) << 16))
    store<u32>(row, second | (((entry >> 12) + ((bits >> firstSuffix) & ((1 << secondSuffix) - 1))) << 16), 4)
    position = min(position + (first & 7) + (second & 7) + (entry & 7) + firstSuffix + secondSuffix, vlcLimit)
    any |= first | second
  }
  store<u32>(end, 0)
  melPosition = mel
  vlcPosition = position
  return (any & 0xf0) !== 0
}

/** Reads the magnitudes and signs of one row of quads (7.3.7, 7.3.8). Returns a bit for each exponent bound met. */
function decodeValues(row: usize, count: u32, above: usize, lower: usize, samples: usize, shift: i32): u64 {
  const one = v128.load(LANES + 15 * 16)
  const unit = i32x4.neg(one)
  const end = row + count * 4
  let position = valuePosition
  let bounds: u64 = 0
  for (; row < end; row += 4, above += 8, lower += 8, samples += 48) {
    const quad = load<u32>(row)
    const pattern = quad & 0xf0
    const neighbours = load<u64>(above - 4) | load<u64>(above, 4)
    const predicted = 31 - clz(<u32>neighbours | <u32>(neighbours >> 32) | 2)
    const bound = (quad >> 16) + select<u32>(predicted, 1, pattern & (pattern - 1))
    bounds |= (<u64>1) << (<u64>min(bound, 63))
    // One byte for each sample: how many bits it takes, summed up to and including it.
    const ends = (load<u32>(pattern >> 2, BYTES) * (bound & 31) - load<u32>((quad >> 10) & 60, BYTES)) * 0x01010101
    let raw = i32x4.splat(<i32>bitsAt(FORWARD, position))
    raw = i32x4.replace_lane(raw, 1, <i32>bitsAt(FORWARD, position + (ends & 127)))
    raw = i32x4.replace_lane(raw, 2, <i32>bitsAt(FORWARD, position + ((ends >> 8) & 127)))
    raw = i32x4.replace_lane(raw, 3, <i32>bitsAt(FORWARD, position + ((ends >> 16) & 127)))
    position = min(position + (ends >> 24), valueLimit)
    const known = i32x4.splat(1 << (bound - 1))
    const top = i32x4.add(known, v128.andnot(known, v128.load((quad >> 8) & 0xf0, LANES)))
    const value = v128.or(v128.and(raw, i32x4.add(top, one)), v128.and(top, v128.load((quad >> 4) & 0xf0, LANES)))
    const significant = v128.load(pattern, LANES)
    const odd = v128.and(v128.or(value, unit), significant)
    v128.store64_lane(lower, i32x4.shuffle(odd, odd, 1, 3, 1, 3), 0)
    const magnitude = i32x4.shl(i32x4.add(odd, i32x4.add(unit, unit)), shift)
    const result = v128.and(v128.or(magnitude, i32x4.shl(value, 31)), significant)
    v128.store64_lane(samples, result, 0)
    v128.store64_lane(samples, result, 1, 24)
  }
  store<u64>(lower, 0)
  valuePosition = position
  return bounds
}

/**
 * Decodes a cleanup segment, leaving `shift` bit-planes below it for refinement. No exponent may pass `maxExponent`,
 * which with `shift` is at most 30. False if the segment is damaged. Changes the segment's last two bytes.
 */
export function decodeHtCleanup(data: usize, length: usize, maxExponent: u32, shift: i32): bool {
  if (length < 2) return false
  const end = data + length
  const shared = <u32>load<u8>(end - 2)
  const suffix = ((<usize>load<u8>(end - 1)) << 4) | (shared & 15)
  if (suffix < 2 || suffix > min(length, 4079)) return false
  store<u16>(end - 2, 0xff0f | shared)
  const firstBits: u64 = (shared & 0x70) === 0x70 ? 3 : 4
  vlcLimit = unstuffBackward(end - 2, suffix - 2, shared | 15, <u64>(shared >> 4) & ((1 << firstBits) - 1), firstBits)
  valueLimit = unstuffForward(data, length - suffix, u64.MAX_VALUE)
  openMel(end - suffix, end)
  melPosition = 0
  vlcPosition = 0
  valuePosition = 0

  const count = <u32>(width + 1) >> 1
  let bounds: u64 = 1
  memory.fill(LOWER + ROW_BYTES, 0, count * 8 + 24)
  for (let y = 0; y < height; y += 2) {
    // Each row starts after a zero, which stands for what lies left of the block.
    const here = 16 + (y & 2 ? ROW_BYTES : 0)
    const above = 16 + (y & 2 ? 0 : ROW_BYTES)
    const any =
      y === 0 ? decodePatterns(QUADS + here, 0, count, true) : decodePatterns(QUADS + here, QUADS + above, count, false)
    const samples = SAMPLES + (y >> 2) * groupsAcross * GROUP_SAMPLE_BYTES + (y & 2) * 4
    if (any) bounds |= decodeValues(QUADS + here, count, LOWER + above, LOWER + here, samples, shift)
    else for (let at: usize = 0; at <= count * 8; at += 16) v128.store(LOWER + here + at, i32x4.splat(0))
  }
  const exponent = <u32>(63 - clz(bounds))
  noteMagnitudes((((1 << exponent) + 2) << shift) | 3)
  return exponent <= maxExponent
}

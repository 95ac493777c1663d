// CCITT coding (ITU-T T.4 and T.6; TIFF 6.0 sections 10 and 11). A row is decoded to the list of places where its
// colour changes, starting from white, and then drawn with black as 1.
import { buildRunTable, LOOKUP_BITS, RUNS } from './fax-codes'
import { CORRUPT, firstBit, PAUSED, peek, stop } from './stream'

const BYTE_ALIGNED_RUNS = 0
const GROUP_3_2D = 2
const GROUP_4 = 3
const FAILED = -1
/** A run may pass the end of its row by this much. */
const MAX_EXCESS = 1 << 16

let scheme = 0
let width = 0
let reference: usize = 0
let current: usize = 0
let ended = false
/** Whether rows have been seen to start with an end-of-line code, at which decoding can start again. */
let marksRows = false
/** Whether the last row read broke off before its end. */
let broken = false
let brokenRows = 0
let source: usize = 0
let bit: u32 = 0
let endBit: u32 = 0

function endList(list: usize, count: i32): void {
  v128.store(list + 4 * count, i32x4.splat(width))
}

/** Schemes 0 to 3 are modified Huffman, Group 3, Group 3 2-D and Group 4. Each list has room for `2 * pixels + 8` places. */
export function startFax(kind: i32, pixels: i32, firstList: usize, secondList: usize): void {
  buildRunTable()
  scheme = kind
  width = pixels
  reference = firstList
  current = secondList
  ended = false
  marksRows = false
  brokenRows = 0
  endList(reference, 0)
}

/** How many Group 3 rows had a code that is not valid. Each is white from there on. */
export function badFaxRows(): i32 {
  return brokenRows
}

function readRun(colour: u32): i32 {
  for (let total = 0; total <= width + MAX_EXCESS && bit <= endBit; ) {
    const entry: i32 = load<u16>(RUNS + 2 * ((colour << LOOKUP_BITS) + (peek(source, bit) >> (32 - LOOKUP_BITS))))
    if (entry === 0) break
    bit += entry & 15
    total += entry >> 4
    if (entry >> 4 < 64) return total
  }
  return FAILED
}

/** Adds a change at `x`, cut to the row. Runs of no length are kept: encoders that write them also refer to them. */
function addChange(count: i32, x: i32): i32 {
  store<i32>(current + 4 * count, min(x, width))
  return count + 1
}

/** Ends a row at `x`, where its codes stop making sense. */
function breakOff(count: i32, x: i32): i32 {
  broken = true
  return count & 1 ? addChange(count, max(x, 0)) : count
}

function readRuns(): i32 {
  let count = 0
  for (let x = 0; x < width; ) {
    const run = readRun(count & 1)
    if (run === FAILED || count > 2 * width) return breakOff(count, x)
    x += run
    count = addChange(count, x)
  }
  return count
}

/** T.4 section 4.2.1.3, whose names a0, b1 and b2 these are. */
function readModes(): i32 {
  let count = 0
  let index = 0
  for (let a0 = -1; a0 < width; ) {
    if (bit > endBit || count > 2 * width) return breakOff(count, a0)
    while (index > 0 && load<i32>(reference + 4 * (index - 1)) > a0) index--
    while (load<i32>(reference + 4 * index) <= a0) index++
    const b1At = reference + 4 * (index + ((index ^ count) & 1))
    const code = peek(source, bit)
    const zeros = clz(code)
    if (zeros === 3) {
      bit += 4
      a0 = load<i32>(b1At, 4)
    } else if (zeros === 2) {
      bit += 3
      for (let half = 0; half < 2; half++) {
        const run = readRun(count & 1)
        if (run === FAILED) return breakOff(count, a0)
        a0 = max(a0, 0) + run
        count = addChange(count, a0)
      }
    } else if (zeros <= 5) {
      const distance: i32 = zeros < 2 ? zeros : zeros - 2
      const a1 = load<i32>(b1At) + ((code >> (30 - zeros)) & 1 ? distance : -distance)
      bit += zeros === 0 ? 1 : zeros + 2
      // Group 4 has no other way to notice that it has lost its place.
      if (a1 < max(a0, 0) || (a1 > width && scheme === GROUP_4)) return breakOff(count, a0)
      a0 = a1
      count = addChange(count, a1)
    } else return breakOff(count, a0)
  }
  return count
}

/** Passes an end-of-line code and the zeros that pad it, if one is next. */
function skipEndOfLine(): bool {
  if (peek(source, bit) >> 21 !== 0) return false
  while (bit < endBit && peek(source, bit) >> 31 === 0) bit++
  bit++
  return true
}

/** Passes what is left of a row that was too long or broke off. */
function seekEndOfLine(limit: u32): void {
  while (bit < limit && peek(source, bit) >> 21 !== 0) bit++
}

/** The number of changes in the next row. Rows after the end-of-page code are white. */
function readRow(): i32 {
  broken = false
  if (ended) return 0
  if (scheme === BYTE_ALIGNED_RUNS) {
    const count = readRuns()
    bit = (bit + 7) & ~7
    return count
  }
  if (marksRows) seekEndOfLine(endBit + 1)
  const marked = skipEndOfLine()
  if (marked && scheme !== GROUP_4) marksRows = true
  const byRuns = scheme === GROUP_3_2D ? peek(source, bit++) >> 31 === 1 : scheme !== GROUP_4
  const rowStart = bit
  if (marked && bit <= endBit && skipEndOfLine()) {
    // A page ends with two or more of these codes. But where a Group 3 row follows the second, a row was lost.
    const more = scheme !== GROUP_4 && peek(source, bit + (scheme === GROUP_3_2D ? 1 : 0)) >> 21 !== 0
    ended = !more && bit <= endBit
    if (!more) return 0
    bit = rowStart
    return breakOff(0, 0)
  }
  if (marked && scheme === GROUP_4) return breakOff(0, 0)
  const count = byRuns ? readRuns() : readModes()
  if (marksRows && bit <= endBit && (broken || peek(source, bit) >> 21 !== 0)) {
    // Bad codes may have run into the next end-of-line code.
    const rowEnd = bit
    bit = rowStart
    seekEndOfLine(rowEnd)
    if (bit < rowEnd) broken = true
  }
  return count
}

function paint(row: usize, from: i32, to: i32): void {
  if (from >= to) return
  const first = row + (from >> 3)
  const last = row + (to >> 3)
  const head = 0xff >> (from & 7)
  const tail = 0xff00 >> (to & 7)
  store<u8>(first, load<u8>(first) | (first === last ? head & tail : head))
  if (first === last) return
  for (let at = first + 1; at < last; at++) store<u8>(at, 0xff)
  store<u8>(last, tail)
}

export function fax(input: usize, length: u32, output: usize, wanted: u32): i32 {
  const rowBytes: u32 = (width + 7) >> 3
  source = input
  bit = firstBit()
  endBit = length << 3
  let written: u32 = 0
  for (; written < wanted; written += rowBytes) {
    const start = bit
    const count = readRow()
    // A code that the input cuts short looks like a bad one.
    if (bit > endBit || (broken && bit + 16 > endBit)) return stop(PAUSED, start, written)
    if (broken && !marksRows) return stop(CORRUPT, start, written)
    if (broken) brokenRows++
    endList(current, count)
    memory.fill(output + written, 0, rowBytes)
    for (let i = 0; i < count; i += 2)
      paint(output + written, load<i32>(current + 4 * i), load<i32>(current + 4 * i, 4))
    const decoded = current
    current = reference
    reference = decoded
  }
  return stop(PAUSED, bit, written)
}

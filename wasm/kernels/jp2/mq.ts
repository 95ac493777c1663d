// The MQ decoder (T.800 annex C), without branches. The passes keep its two registers in locals, so a decision is
// three pure steps here rather than one function:
//
//   const state = stateOf(context)
//   const bit = decide(context, state, a, c)
//   const interval = narrowed(state, a, c)
//   c = advanced(state, interval, c)
//   a = interval << clz(interval)
//
// Both registers are aligned to the top of 64 bits. Below its 16 bits, `c` holds the code bits that come next and
// then a single 1, whose place tells when more are needed.

/** Table C.2: Qe, next state after the more probable symbol, next after the less probable, and whether they swap. */
// biome-ignore format: a table
const ESTIMATES = memory.data<u16>([
  0x5601, 1, 1, 1, 0x3401, 2, 6, 0, 0x1801, 3, 9, 0, 0x0ac1, 4, 12, 0, 0x0521, 5, 29, 0, 0x0221, 38, 33, 0,
  0x5601, 7, 6, 1, 0x5401, 8, 14, 0, 0x4801, 9, 14, 0, 0x3801, 10, 14, 0, 0x3001, 11, 17, 0, 0x2401, 12, 18, 0,
  0x1c01, 13, 20, 0, 0x1601, 29, 21, 0, 0x5601, 15, 14, 1, 0x5401, 16, 14, 0, 0x5101, 17, 15, 0, 0x4801, 18, 16, 0,
  0x3801, 19, 17, 0, 0x3401, 20, 18, 0, 0x3001, 21, 19, 0, 0x2801, 22, 19, 0, 0x2401, 23, 20, 0, 0x2201, 24, 21, 0,
  0x1c01, 25, 22, 0, 0x1801, 26, 23, 0, 0x1601, 27, 24, 0, 0x1401, 28, 25, 0, 0x1201, 29, 26, 0, 0x1101, 30, 27, 0,
  0x0ac1, 31, 28, 0, 0x09c1, 32, 29, 0, 0x08a1, 33, 30, 0, 0x0521, 34, 31, 0, 0x0441, 35, 32, 0, 0x02a1, 36, 33, 0,
  0x0221, 37, 34, 0, 0x0141, 38, 35, 0, 0x0111, 39, 36, 0, 0x0085, 40, 37, 0, 0x0049, 41, 38, 0, 0x0025, 42, 39, 0,
  0x0015, 43, 40, 0, 0x0009, 44, 41, 0, 0x0005, 45, 42, 0, 0x0001, 45, 43, 0, 0x5601, 46, 46, 0,
])

// Contexts go by their byte offset.
export const FIRST_REFINEMENT: usize = 14 * 4
export const RUN: usize = 17 * 4
export const UNIFORM: usize = 18 * 4

const CONTEXTS = memory.data(19 * 4, 64)
/** For each state, the two that can follow it. */
const SUCCESSORS = memory.data(1024, 64)
/** The codeword segment without its stuffing, in 32-bit words. One word before it takes a stray carry. */
const WORDS = memory.data(65536 + 32, 64) + 4

let nextWord: usize = 0
let lastWord: usize = 0

/** A state is Qe in 16 bits, then the offset of its successors, whose top bit is the more probable symbol. */
function stateAt(index: u32, probable: u32): u32 {
  return <u32>load<u16>(index * 8, ESTIMATES) | (index << 19) | (probable << 25)
}

function fillSuccessors(): void {
  for (let index: u32 = 0; index < 47; index++)
    for (let probable: u32 = 0; probable < 2; probable++) {
      const row = ESTIMATES + index * 8
      const pair = SUCCESSORS + (stateAt(index, probable) >> 16)
      store<u32>(pair, stateAt(load<u16>(row, 2), probable))
      store<u32>(pair, stateAt(load<u16>(row, 4), probable ^ load<u16>(row, 6)), 4)
    }
}
fillSuccessors()

/** Table D.7. */
export function resetContexts(): void {
  for (let context: usize = 4; context < RUN; context += 4) store<u32>(context, stateAt(0, 0), CONTEXTS)
  store<u32>(0, stateAt(4, 0), CONTEXTS)
  store<u32>(RUN, stateAt(3, 0), CONTEXTS)
  store<u32>(UNIFORM, stateAt(46, 0), CONTEXTS)
}

/** Takes the stuffing out of a segment of up to 64 KiB, pads it with ones, and returns the first value of `c`. */
export function openSegment(data: usize, length: usize, raw: bool): u64 {
  const end = data + length
  let word = WORDS
  let pending: u64 = 0
  let bits: u64 = raw ? 0 : 1
  let stuffed = false
  store<u32>(WORDS - 4, 0)
  for (; data < end; data++) {
    const byte = <u64>load<u8>(data)
    // A marker ends the code (C.3.4).
    if (stuffed && byte > 0x8f) break
    const count: u64 = stuffed ? 7 : 8
    pending = (pending << count) + (stuffed && raw ? byte & 0x7f : byte)
    bits += count
    stuffed = byte === 0xff
    if (bits < 32) continue
    bits -= 32
    putWord(word, pending >> bits)
    pending &= ((<u64>1) << bits) - 1
    word += 4
  }
  putWord(word, ((pending + 1) << (32 - bits)) - 1)
  lastWord = word + 4
  store<u32>(lastWord, u32.MAX_VALUE)
  nextWord = WORDS + 4
  return ((<u64>load<u32>(WORDS)) << 32) | 0x80000000
}

/** A stuffed bit that is set carries into the bits before it. */
function putWord(word: usize, value: u64): void {
  store<u32>(word, <u32>value)
  for (let carry = value >> 32 !== 0; carry; carry = load<u32>(word) === 0) {
    word -= 4
    store<u32>(word, load<u32>(word) + 1)
  }
}

/** @inline */
export function refilled(c: u64): u64 {
  if (<u32>c !== 0) return c
  const word = <u64>load<u32>(nextWord)
  nextWord = min(nextWord + 4, lastWord)
  return (c & (c - 1)) | (((word << 1) | 1) << (ctz(c) - 32))
}

/** @inline */
export function stateOf(context: usize): u32 {
  return load<u32>(context, CONTEXTS)
}

/** The next symbol. Also moves the context on to its next state. @inline */
export function decide(context: usize, state: u32, a: u64, c: u64): u32 {
  const q = (<u64>state) << 48
  const improbable = u32(c < q) ^ u32(a - q < q)
  const successor = load<u32>((state >> 16) + (improbable << 2), SUCCESSORS)
  store<u32>(context, select<u32>(state, successor, <i64>narrowed(state, a, c) < 0), CONTEXTS)
  return (state >> 25) ^ improbable
}

/** @inline */
export function narrowed(state: u32, a: u64, c: u64): u64 {
  const q = (<u64>state) << 48
  return select<u64>(q, a - q, c < q)
}

/** @inline */
export function advanced(state: u32, interval: u64, c: u64): u64 {
  const q = (<u64>state) << 48
  return refilled(select<u64>(c, c - q, c < q) << clz(interval))
}

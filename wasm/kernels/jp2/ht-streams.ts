// The bit-streams of an HT segment (T.814 7.1). All but MEL are first copied without their stuffing, so that reading
// them is one load and one shift.

/** No block reads more than this from one stream: 4096 samples of 31 bits. */
const STREAM_BYTES: usize = 16384

export const FORWARD = memory.data(<i32>STREAM_BYTES + 128, 64)
export const BACKWARD = memory.data(<i32>STREAM_BYTES + 128, 64)

const ONES: u64 = 0x01010101010101
const SEVEN_BYTES: u64 = ONES * 0xff

/** At least 57 bits of a stream, the first of them lowest. @inline */
export function bitsAt(stream: usize, position: u32): u64 {
  return load<u64>(stream + (position >> 3)) >> <u64>(position & 7)
}

/** Ends a stream with 32 bytes of `filler`. Returns the position to which readers must hold back between reads. */
function finish(stream: usize, at: usize, pending: u64, bits: u64, filler: u64): u32 {
  store<u64>(at, pending | (filler << bits))
  for (let offset: usize = 8; offset <= 32; offset += 8) store<u64>(at + offset, filler)
  return <u32>(at + 1 - stream) * 8
}

/** Fills FORWARD. A byte after 0xff has seven bits. */
export function unstuffForward(data: usize, length: usize, filler: u64): u32 {
  const end = data + min(length, STREAM_BYTES)
  let at = FORWARD
  let pending: u64 = 0
  let bits: u64 = 0
  let stuffed = false
  while (data < end) {
    const next = load<u64>(data) & SEVEN_BYTES
    const full = (~next - ONES) & next & (ONES << 7)
    // As many bytes as there are up to and including the next 0xff.
    const count = stuffed ? 1 : min(min(<usize>(ctz(full) >> 3) + 1, 7), end - data)
    const taken = <u64>count * 8 - u64(stuffed)
    pending |= (next & (((<u64>1) << taken) - 1)) << bits
    bits += taken
    store<u64>(at, pending)
    at += <usize>(bits >> 3)
    pending >>= bits & 56
    bits &= 7
    data += count
    stuffed = load<u8>(data - 1) === 0xff
  }
  return finish(FORWARD, at, pending, bits, filler)
}

/** Fills BACKWARD from the `length` bytes before `end`, after `bits` bits of `pending` that came from `previous`. */
export function unstuffBackward(end: usize, length: usize, previous: u32, pending: u64, bits: u64): u32 {
  const start = end - min(length, STREAM_BYTES)
  let at = BACKWARD
  while (end > start) {
    const next = bswap<u64>(load<u64>(end - 8)) & SEVEN_BYTES
    const full = ((next & (ONES * 0x7f)) + ONES) & (ONES << 7)
    // As many bytes as there are before the next one whose seven low bits are set, or that one alone.
    const count = max(1, min(min(<usize>(ctz(full) >> 3), 7), end - start))
    const taken = <u64>count * 8 - (u64(previous > 0x8f) & (full >> 7))
    pending |= (next & (((<u64>1) << taken) - 1)) << bits
    bits += taken
    store<u64>(at, pending)
    at += <usize>(bits >> 3)
    pending >>= bits & 56
    bits &= 7
    end -= count
    previous = load<u8>(end)
  }
  return finish(BACKWARD, at, pending, bits, 0)
}

/** One byte for each MEL symbol: one for each quad and each pair in the first row, and a last run. */
export const MEL_SYMBOLS = memory.data(2048, 64)
/** The run exponent of each MEL state (table 2), as hexadecimal digits. */
const MEL_EXPONENTS: u64 = 0x5433222111000

let melAt: usize = 0
let melEnd: usize = 0
let melByte: u32 = 0
let melBits = 0
let melState = 0
let melCount: u32 = 0

export function openMel(data: usize, end: usize): void {
  melAt = data
  melEnd = end
  melByte = 0
  melBits = 0
  melState = 0
  melCount = 0
  memory.fill(MEL_SYMBOLS, 0, 2048)
}

function melBit(): u32 {
  if (melBits === 0) {
    melBits = melByte === 0xff ? 7 : 8
    melByte = melAt < melEnd ? load<u8>(melAt++) : 0xff
  }
  return (melByte >> --melBits) & 1
}

/** Decodes MEL_SYMBOLS at least as far as `count` (7.3.3). */
export function decodeMel(count: u32): void {
  while (melCount < count) {
    const exponent = <u32>(MEL_EXPONENTS >> <u64>(4 * melState)) & 15
    if (melBit()) {
      melCount += 1 << exponent
      melState = min(12, melState + 1)
    } else {
      let run: u32 = 0
      for (let bit: u32 = 0; bit < exponent; bit++) run = (run << 1) | melBit()
      melCount += run
      store<u8>(melCount++, 1, MEL_SYMBOLS)
      melState = max(0, melState - 1)
    }
  }
}

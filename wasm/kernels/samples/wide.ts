// Samples that no table can hold: integers of up to 64 bits, and floating point of 16, 24, 32 or 64.

const SIGNED = 1
const FLOAT = 2
/** Writers mark missing data with the largest numbers that they have. */
const LARGEST_VALUE: f64 = 1e30

// A channel is eight f64s. The caller sets the first five, and the rest gather what has been seen.
const SCALE = 0
const OFFSET = 8
const NO_DATA = 16
const LOW = 24
const GAIN = 32
const LEAST = 40
const MOST = 48
/** Samples from 0 to 1 count for it, and each of the others counts nine times against it. */
const VOTES = 56

/** Half precision, and the 24 bits of TIFF technical note 3, which have 7 of exponent. */
function shortFloat(word: u64, bits: u32): f64 {
  const fractionBits: u64 = bits === 16 ? 10 : 16
  const top: u64 = bits === 16 ? 31 : 127
  const exponent = (word >> fractionBits) & top
  const fraction = word & (((<u64>1) << fractionBits) - 1)
  const unit = reinterpret<f64>((max<u64>(exponent, 1) + 1023 - (top >> 1) - fractionBits) << 52)
  let size = <f64>(exponent ? fraction | ((<u64>1) << fractionBits) : fraction) * unit
  if (exponent === top) size = fraction ? f64.NaN : f64.POSITIVE_INFINITY
  return word >> (bits - 1) ? -size : size
}

function numberOf(word: u64, bits: u32, kind: u32): f64 {
  if (kind === SIGNED) return <f64>(<i64>(word << (64 - bits)) >> (64 - bits))
  if (kind !== FLOAT) return <f64>word
  if (bits === 32) return <f64>reinterpret<f32>(<u32>word)
  return bits === 64 ? reinterpret<f64>(word) : shortFloat(word, bits)
}

/** As `gather`, but each sample is first brought to 16 bits by the numbers at `channel`. Not-a-number is black. */
export function gatherWide(
  from: usize,
  bit: u32,
  stepBits: u32,
  bits: u32,
  littleEndian: bool,
  table: usize,
  to: usize,
  step: u32,
  count: u32,
  kind: u32,
  channel: usize,
): void {
  const scale = load<f64>(channel, SCALE)
  const offset = load<f64>(channel, OFFSET)
  const noData = load<f64>(channel, NO_DATA)
  const low = load<f64>(channel, LOW)
  const gain = load<f64>(channel, GAIN) * 65535
  let least = load<f64>(channel, LEAST)
  let most = load<f64>(channel, MOST)
  let votes = 0
  for (const end = to + count * step; to < end; to += step, bit += stepBits) {
    const stored = load<u64>(from + (bit >> 3))
    const word = (littleEndian ? stored << (64 - bits) : bswap<u64>(stored) << (bit & 7)) >> (64 - bits)
    const value = numberOf(word, bits, kind)
    const share = value * scale + offset
    if (value !== noData && abs(value) < LARGEST_VALUE) {
      if (share < least) least = share
      if (share > most) most = share
      // Zero fits every range, and fills the margins of many maps.
      if (value !== 0) votes += share > -0.05 && share < 1.05 ? 1 : -9
    }
    const level = (share - low) * gain + 0.5
    store<u8>(to, load<u8>(table + (level > 0 ? (level < 65535 ? <u32>level : 65535) : 0)))
  }
  store<f64>(channel, least, LEAST)
  store<f64>(channel, most, MOST)
  store<f64>(channel, load<f64>(channel, VOTES) + <f64>votes, VOTES)
}

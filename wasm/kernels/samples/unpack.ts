export function copyRows(from: usize, fromStride: i32, to: usize, toStride: i32, length: u32, rows: u32): void {
  for (; rows > 0; rows--, from += fromStride, to += toStride) memory.copy(to, from, length)
}

/** Reads `count` samples that lie `stepBits` apart, and writes their entries of `table` `step` bytes apart. */
export function gather(
  from: usize,
  bit: u32,
  stepBits: u32,
  bits: u32,
  littleEndian: bool,
  table: usize,
  to: usize,
  step: u32,
  count: u32,
): void {
  const mask: u32 = (1 << bits) - 1
  const end = to + count * step
  if (stepBits % 8 === 0 && (littleEndian || (bits === 8 && bit % 8 === 0))) {
    const shift = bit & 7
    for (from += bit >> 3; to < end; to += step, from += stepBits >> 3)
      store<u8>(to, load<u8>(table + ((load<u32>(from) >> shift) & mask)))
    return
  }
  for (; to < end; to += step, bit += stepBits) {
    const at = from + (bit >> 3)
    const word = ((<u32>load<u8>(at)) << 16) | ((<u32>load<u8>(at, 1)) << 8) | <u32>load<u8>(at, 2)
    store<u8>(to, load<u8>(table + ((word >> (24 - bits - (bit & 7))) & mask)))
  }
}

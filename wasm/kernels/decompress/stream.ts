// Each decoder takes (input, length, output, wanted). It stops once it has written `wanted` bytes, which it may pass
// by one string or row, or before a code that the input does not hold in full. The caller offers the rest again.

export const PAUSED = 0
export const ENDED = 1
export const CORRUPT = 2

let bitsRead: u32 = 0
let bytesWritten: u32 = 0

export function rewind(): void {
  bitsRead = 0
}

/** The bit of the input's first byte at which the last call stopped. */
export function firstBit(): u32 {
  return bitsRead & 7
}

export function stop(status: i32, bits: u32, written: usize): i32 {
  bitsRead = bits
  bytesWritten = <u32>written
  return status
}

export function consumed(): u32 {
  return bitsRead >> 3
}

export function produced(): u32 {
  return bytesWritten
}

/** At least 17 bits from `bit` on, first bit highest, at the top of the result. */
export function peek(input: usize, bit: u32): u32 {
  const at = input + (bit >> 3)
  return (((<u32>load<u8>(at)) << 24) | ((<u32>load<u8>(at, 1)) << 16) | ((<u32>load<u8>(at, 2)) << 8)) << (bit & 7)
}

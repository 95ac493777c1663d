// A block is 64 16-bit coefficients, stored transposed: one vector for each horizontal frequency.
// That is how the forward transform leaves them and how the inverse one wants them.

export const BLOCK_BYTES: usize = 128

/** The byte offset in a block of each zigzag position (T.81 figure A.6). */
const ZIGZAG = memory.data(64, 16)

function fillZigzag(): void {
  let position = 0
  for (let diagonal = 0; diagonal < 15; diagonal++)
    for (let step = 0; step <= diagonal; step++) {
      const across = diagonal & 1 ? diagonal - step : step
      const down = diagonal - across
      if (across < 8 && down < 8) store<u8>(position++, (across * 8 + down) * 2, ZIGZAG)
    }
}
fillZigzag()

export function offsetOf(position: usize): usize {
  return load<u8>(position, ZIGZAG)
}

export function clearBlock(block: usize): void {
  const zero = i16x8.splat(0)
  v128.store(block, zero, 0)
  v128.store(block, zero, 16)
  v128.store(block, zero, 32)
  v128.store(block, zero, 48)
  v128.store(block, zero, 64)
  v128.store(block, zero, 80)
  v128.store(block, zero, 96)
  v128.store(block, zero, 112)
}

export function reversed(bytes: v128): v128 {
  return i8x16.shuffle(bytes, bytes, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0)
}

// The code-block that is being decoded, held as groups of 8 columns by 4 rows.
//
// A group's state is a few 64-bit words with 6 bits a column, so that bit order is scan order and a pass finds its
// next sample by counting zeros. The sample in column c and row r has position 6c + r. A "window" adds the rows above
// and below and a column on each side: shifted right by a position, it has that sample at bit 7 and its neighbours
// at bits 0, 1, 2 (west), 6, 8 (north, south) and 12, 13, 14 (east).

export const BYPASS = 1
export const RESET = 2
export const CAUSAL = 8
export const SEGMENT_SYMBOLS = 32

export const TOP_ROW: u64 = 0x041041041041
const ALL_ROWS: u64 = TOP_ROW * 15
/** The neighbours that a scan reaches after the sample at position 0. */
export const LATER_NEIGHBOURS: u64 = 0b11100010

// The words of a group.
export const SIGNIFICANT: usize = 0
export const NEGATIVE: usize = 8
export const VISITED: usize = 16
export const REFINED: usize = 24
/** The positions that lie inside the block. */
export const INSIDE: usize = 32
/** Not a mask: the address of the group's samples. */
export const SAMPLES_AT: usize = 40
export const GROUP_BYTES: usize = 48
export const GROUP_SAMPLE_BYTES: usize = 192

/** Each stripe ends with an empty group, and empty stripes lie above and below. The most is for 4 by 1024. */
const GROUPS = memory.data(520 * <i32>GROUP_BYTES, 64)

/** By group and position: the sign in bit 31, then the magnitude with one more bit for the middle of its interval. */
export const SAMPLES = memory.data(257 * <i32>GROUP_SAMPLE_BYTES, 64)

export let width = 0
export let height = 0
export let orientation = 0
export let style = 0
export let groupsAcross: usize = 0
export let stripeBytes: usize = 0
export let firstGroup: usize = 0
export let groupsEnd: usize = 0
/** Every bit that a magnitude may have. */
export let magnitudeBits: u32 = 0

/** Starts a block of at most 4096 samples. `packBlock` left the samples zero. */
export function beginBlock(blockWidth: i32, blockHeight: i32, bandOrientation: i32, blockStyle: i32): void {
  width = blockWidth
  height = blockHeight
  orientation = bandOrientation
  style = blockStyle
  magnitudeBits = 0
  groupsAcross = (width + 7) >> 3
  stripeBytes = (groupsAcross + 1) * GROUP_BYTES
  firstGroup = GROUPS + stripeBytes
  groupsEnd = firstGroup + ((height + 3) >> 2) * stripeBytes
}

export function noteMagnitudes(bits: u32): void {
  magnitudeBits |= bits
}

export function clearGroups(): void {
  memory.fill(GROUPS, 0, groupsEnd + stripeBytes - GROUPS)
  let samples = SAMPLES
  for (let y = 0, group = firstGroup; y < height; y += 4, group += GROUP_BYTES) {
    const rows = TOP_ROW * <u64>((1 << min(4, height - y)) - 1)
    for (let x = 0; x < width; x += 8, group += GROUP_BYTES, samples += GROUP_SAMPLE_BYTES) {
      store<u64>(group, rows >> <u64>(6 * max(0, x + 8 - width)), INSIDE)
      store<usize>(group, samples, SAMPLES_AT)
    }
  }
}

/** The window around one of a group's words. */
export function windowAt(word: usize): u64 {
  return (load<u64>(word - GROUP_BYTES) >> 42) | (load<u64>(word) << 6) | (load<u64>(word, GROUP_BYTES) << 54)
}

/** Stores a window's own samples, and shows its first and last rows to the stripes above and below. */
export function storeWindow(word: usize, window: u64): void {
  const own = (window >> 7) & ALL_ROWS
  store<u64>(word, load<u64>(word) | (own << 1))
  if (!(style & CAUSAL)) store<u64>(word - stripeBytes, load<u64>(word - stripeBytes) | ((own & TOP_ROW) << 5))
  store<u64>(word + stripeBytes, load<u64>(word + stripeBytes) | ((own >> 3) & TOP_ROW))
}

/** The positions that have a neighbour in `window`. */
export function besides(window: u64): u64 {
  const vertical = window | (window >> 2)
  const column = vertical | (window >> 1)
  return column | (vertical >> 6) | (column >> 12)
}

/** Adds one bit to a magnitude whose middle was marked in the bit above `half`. */
export function refine(sample: usize, bit: u32, half: u32): void {
  store<u32>(sample, load<u32>(sample) + ((bit << 1) - 1) * half)
}

// Progressive coding by spectral selection (T.81 G.1.2), from one row of MCUs that `keepStrip` has quantised.
// An MCU is one gray block, or four of luminance and then Cb and Cr.
import { BLOCK_BYTES } from './block'
import { hasRoom, writeBand, writeDc } from './write-blocks'

/** Writes the DC values of blocks from `next` until `end`, or until the writer must be flushed. Returns the next. */
export function writeDcScan(blocks: usize, mcuBlocks: i32, next: i32, end: i32): i32 {
  for (; next < end && hasRoom(); next++) writeDc(blocks + next * BLOCK_BYTES, max(0, (next % mcuBlocks) - 3))
  return next
}

/** Likewise for a band of AC values in one row of a component's blocks. `first` is the first block of that row. */
export function writeAcScan(
  first: usize,
  mcuBlocks: i32,
  component: i32,
  from: i32,
  to: i32,
  next: i32,
  end: i32,
): i32 {
  const pairs = mcuBlocks > 1 && component === 0
  for (; next < end && hasRoom(); next++) {
    const index = pairs ? (next >> 1) * mcuBlocks + (next & 1) : next * mcuBlocks
    writeBand(first + index * BLOCK_BYTES, component, from, to)
  }
  return next
}

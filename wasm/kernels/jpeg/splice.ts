// Copies coded blocks from a baseline scan to the writer. Only their DC values, which depend on the block before, are
// written anew. The scan has the writer's own Huffman tables, and no restart markers.
import { passDc, skipSequentialAc } from './read-blocks'
import { hasBytes, Part, peek, Scan, unreadBits } from './scan'
import { hasRoom, writeBits, writeDcValue } from './write-blocks'

enum Spliced {
  Row = 0,
  NeedsBytes = 1,
  NeedsFlush = 2,
  Fault = 3,
}

/** What `peek` gives and `writeBits` takes. */
const BITS_AT_ONCE: u32 = 56

function spliceBlock(scan: Scan, part: Part, component: i32, kept: bool): bool {
  if (!inline.always(passDc(scan, part))) return false
  let from = scan.position
  if (!skipSequentialAc(scan, part.acTable) || unreadBits(scan) < 0) return false
  if (!kept) return true
  // A damaged file can hold values that the writer has no code for.
  writeDcValue(max(-1024, min(1023, part.predictor)), component)
  for (let left = from - scan.position; left > 0; ) {
    const count = min(left, BITS_AT_ONCE)
    inline.always(writeBits(peek(from) >> (64 - count), count))
    from -= count
    left -= count
  }
  return true
}

/** Passes one row of MCUs, and writes those from `left` up to `right`. Call again after meeting a need. */
export function spliceRow(scan: Scan, mcusAcross: i32, left: i32, right: i32): Spliced {
  for (; scan.mcu < mcusAcross; scan.mcu++) {
    if (!hasBytes(scan)) return Spliced.NeedsBytes
    if (!hasRoom()) return Spliced.NeedsFlush
    const kept = scan.mcu >= left && scan.mcu < right
    for (let index = 0; index < scan.partCount; index++) {
      const part = scan.part(index)
      for (let blocks = part.component.across * part.component.down; blocks > 0; blocks--)
        if (!spliceBlock(scan, part, index, kept)) return Spliced.Fault
    }
  }
  scan.mcu = 0
  return Spliced.Row
}

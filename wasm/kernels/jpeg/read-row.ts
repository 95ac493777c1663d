// Advances one scan through one row of MCUs (T.81 A.2).
import { readDc, readFirstAc, readSequentialAc, refineAc, refineDc } from './read-blocks'
import { MAX_MCU_BYTES, Part, peek, Scan, unreadBits } from './scan'

enum Outcome {
  Done = 0,
  NeedsBytes = 1,
  Truncated = 2,
  Damaged = 3,
}

/** Where blocks outside the window go. */
const DISCARDED = memory.data(128, 16)

function readBlock(scan: Scan, part: Part, column: i32, row: i32): bool {
  const component = part.component
  const kept = <u32>(column - component.firstBlock) < <u32>component.keptBlocks
  const block = kept ? component.blockAt(column - component.firstBlock, row) : DISCARDED
  if (!component.masks) return inline.always(readDc(scan, part, block)) && readSequentialAc(scan, part.acTable, block)
  const mask = component.masks + (column * component.down + row) * 8
  if (scan.first)
    return scan.high ? refineAc(scan, part.acTable, block, mask, kept) : readFirstAc(scan, part.acTable, block, mask)
  if (scan.high) {
    refineDc(scan, block)
    return true
  }
  store<u64>(mask, 0)
  return readDc(scan, part, block)
}

function readInterleaved(scan: Scan, mcu: i32): bool {
  for (let index = 0; index < scan.partCount; index++) {
    const part = scan.part(index)
    const across = part.component.across
    for (let row = 0; row < part.component.down; row++)
      for (let column = mcu * across; column < (mcu + 1) * across; column++)
        if (!inline.always(readBlock(scan, part, column, row))) return false
  }
  return true
}

/** Passes the marker that must come next. Finding the right one in its place shows that no bits were lost. */
function restart(scan: Scan): bool {
  scan.position -= (scan.position + 1) & 7
  // Some encoders pad with a whole byte of ones.
  if (peek(scan.position) >> 48 === 0xffff) scan.position -= 8
  const marker = <i32>(peek(scan.position) >> 48)
  scan.position -= 16
  scan.untilRestart = scan.restartInterval
  scan.emptyBlocks = 0
  for (let index = 0; index < 4; index++) scan.part(index).predictor = 0
  return marker === 0xffd0 + (scan.restarts++ & 7)
}

/** After `NeedsBytes`, feed the scan and call again. */
export function readRow(scan: Scan, mcuRow: i32, mcusAcross: i32): Outcome {
  // A scan of one component goes block by block, and leaves out those that only pad an MCU.
  const alone = scan.partCount === 1
  const component = scan.part(0).component
  const columns = (component.width + 7) >> 3
  const count = alone
    ? columns * min(component.down, ((component.height + 7) >> 3) - mcuRow * component.down)
    : mcusAcross
  for (let mcu = scan.mcu, row = mcu / columns, column = mcu % columns; mcu < count; mcu++) {
    if (unreadBits(scan) < <i32>MAX_MCU_BYTES * 8 && !scan.ended) {
      scan.mcu = mcu
      return Outcome.NeedsBytes
    }
    let sound = !scan.restartInterval || scan.untilRestart > 0 || restart(scan)
    scan.untilRestart--
    if (sound) sound = alone ? inline.always(readBlock(scan, scan.part(0), column, row)) : readInterleaved(scan, mcu)
    // Past the end lie stale bits, so a code that fails just before it also counts as cut off.
    if (unreadBits(scan) < (sound ? 0 : 16)) return Outcome.Truncated
    if (!sound) return Outcome.Damaged
    if (++column < columns) continue
    column = 0
    row++
  }
  scan.mcu = 0
  return Outcome.Done
}

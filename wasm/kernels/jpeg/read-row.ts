// Advances one scan through one row of MCUs (T.81 A.2).
import { clearBlock } from './block'
import { readDc, readFirstAc, readSequentialAc, refineAc, refineDc } from './read-blocks'
import { loseInterval, loseRest, restart } from './restart'
import { hasBytes, Lost, Part, Scan, unreadBits } from './scan'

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

/** Stands in for `readBlock`. A scan that adds to a block leaves it as it is; the first one makes it flat. */
function fillBlock(scan: Scan, part: Part, column: i32, row: i32, dc: i32): void {
  const component = part.component
  if (scan.first || scan.high) return
  if (component.masks) store<u64>(component.masks + (column * component.down + row) * 8, 0)
  if (<u32>(column - component.firstBlock) >= <u32>component.keptBlocks) return
  const block = component.blockAt(column - component.firstBlock, row)
  clearBlock(block)
  store<i16>(block, dc << scan.low)
}

/** After a fault, the rest of its MCU repeats the colour before it. MCUs that are lost whole are grey. */
function readInterleaved(scan: Scan, mcu: i32): bool {
  const lost = scan.lost !== Lost.Nothing
  let sound = !lost
  for (let index = 0; index < scan.partCount; index++) {
    const part = scan.part(index)
    const across = part.component.across
    for (let row = 0; row < part.component.down; row++)
      for (let column = mcu * across; column < (mcu + 1) * across; column++)
        if (sound) sound = inline.always(readBlock(scan, part, column, row)) && unreadBits(scan) >= 0
        else fillBlock(scan, part, column, row, lost ? 0 : part.predictor)
  }
  return sound || lost
}

function readAlone(scan: Scan, column: i32, row: i32): bool {
  if (scan.lost === Lost.Nothing)
    return inline.always(readBlock(scan, scan.part(0), column, row)) && unreadBits(scan) >= 0
  fillBlock(scan, scan.part(0), column, row, 0)
  return true
}

function passRestart(scan: Scan, mcu: i32): bool {
  return scan.lost === Lost.ToEnd || (restart(scan, mcu) && hasBytes(scan))
}

function noteFault(scan: Scan, mcu: i32): void {
  // A code that fails just before the end may have been cut too.
  const endsEarly = scan.ended && unreadBits(scan) < 16
  if (endsEarly || !scan.restartInterval) loseRest(scan, mcu, endsEarly)
  else loseInterval(scan, mcu - (mcu % scan.restartInterval))
}

/** If it returns false, feed the scan and call again. What cannot be read is filled in, and counted in `lostMcus`. */
export function readRow(scan: Scan, mcuRow: i32, mcusAcross: i32): bool {
  // A scan of one component goes block by block, and leaves out those that only pad an MCU.
  const alone = scan.partCount === 1
  const component = scan.part(0).component
  const columns = (component.width + 7) >> 3
  const before = mcuRow * (alone ? columns * component.down : mcusAcross)
  const count = alone ? min(columns * component.down, scan.mcus - before) : mcusAcross
  for (let mcu = scan.mcu, row = mcu / columns, column = mcu % columns; mcu < count; mcu++) {
    const restarts = scan.restartInterval > 0 && scan.untilRestart <= 0
    if (!hasBytes(scan) || (restarts && !passRestart(scan, before + mcu))) {
      scan.mcu = mcu
      return false
    }
    scan.untilRestart--
    if (!(alone ? inline.always(readAlone(scan, column, row)) : readInterleaved(scan, mcu)))
      noteFault(scan, before + mcu)
    if (++column < columns) continue
    column = 0
    row++
  }
  scan.mcu = 0
  return true
}

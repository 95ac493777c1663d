// Passes from one restart interval to the next, and finds the place again after damage (T.81 E.2.4).
import { Lost, peek, Scan, unreadBits } from './scan'

/** A marker that is further ahead than this could as well be behind, as there are only eight. */
const MAX_MISSING_MARKERS = 2
/** More than this before a marker, padding apart, is the rest of an interval that was decoded wrongly. */
const MAX_STRAY_BYTES = 1024

/** Gives up the scan from MCU number `mcu` on. */
export function loseRest(scan: Scan, mcu: i32, endsEarly: bool): void {
  scan.lost = Lost.ToEnd
  scan.lostMcus += scan.mcus - mcu
  scan.endsEarly = endsEarly
  if (unreadBits(scan) < 0) scan.position -= unreadBits(scan)
}

/** Gives up the interval that starts with MCU number `first`. All of it counts: damage shows later than it begins. */
export function loseInterval(scan: Scan, first: i32): void {
  scan.lost = Lost.ToRestart
  scan.lostMcus += min(scan.restartInterval, scan.mcus - first)
}

/** Moves on to the next marker. False if the bytes run out first. */
function findMarker(scan: Scan): bool {
  for (scan.position -= (scan.position + 1) & 7; unreadBits(scan) >= 16; scan.position -= 8) {
    const next = <u32>(peek(scan.position) >> 48)
    if ((next & 0xfff8) === 0xffd0) return true
    scan.skippedBytes++
    if (next >> 8) scan.strayBytes++
  }
  return false
}

/** Starts the interval whose first MCU is number `mcu`. False if it needs more bytes for that. */
export function restart(scan: Scan, mcu: i32): bool {
  if (!findMarker(scan)) {
    if (scan.ended) loseRest(scan, mcu, true)
    return scan.ended
  }
  const missing = (<i32>(peek(scan.position) >> 48) - scan.restarts++) & 7
  if (scan.lost === Lost.Nothing && scan.strayBytes > (missing ? 0 : MAX_STRAY_BYTES))
    loseInterval(scan, mcu - scan.restartInterval)
  scan.lost = Lost.Nothing
  if (!missing) scan.position -= 16
  // A long gap may have held eight markers more than it seems to.
  else if (missing > MAX_MISSING_MARKERS || scan.skippedBytes > 4 * scan.intervalBytes) loseRest(scan, mcu, false)
  else loseInterval(scan, mcu)
  scan.skippedBytes = 0
  scan.strayBytes = 0
  scan.untilRestart = scan.restartInterval
  scan.emptyBlocks = 0
  for (let index = 0; index < 4; index++) scan.part(index).predictor = 0
  return true
}

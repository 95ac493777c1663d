// A cursor in one scan. WASM has no byte swap, so the coded bytes are turned round as they are unstuffed: they run from
// high addresses to low, and one little-endian load gives the next eight in order.
import { reversed } from './block'
import { Component } from './frame'

/** The most bytes that `feed` takes at once. */
export const PIECE_BYTES: usize = 16384
/** Ten blocks of 64 symbols of 31 bits, and a restart marker with its padding. */
const MAX_MCU_BYTES: usize = 2560
/** One block can be read this far past the end of the data, where it finds zeros. */
const OVERRUN_BYTES: usize = 320
export const SCAN_BUFFER_BYTES: usize = PIECE_BYTES + MAX_MCU_BYTES + OVERRUN_BYTES + 64

/** How far the blocks from here on are filled in rather than read. */
export enum Lost {
  Nothing = 0,
  ToRestart = 1,
  ToEnd = 2,
}

/** One component's share of a scan. */
@unmanaged
export class Part {
  predictor: i32
  component: Component
  dcTable: usize
  acTable: usize
}

@unmanaged
export class Scan {
  /** Room for four parts. */
  part0: v128
  part1: v128
  part2: v128
  part3: v128
  partCount: i32
  /** Spectral selection and successive approximation (T.81 B.2.3). */
  first: u32
  last: u32
  high: i32
  low: i32
  restartInterval: i32
  untilRestart: i32
  restarts: i32
  emptyBlocks: u32
  /** The next MCU within the row. */
  mcu: i32
  /** The bytes are between `bottom` and `top`; `peek(position)` gives the next bits. */
  top: usize
  bottom: usize
  position: u32
  /** The last byte fed was 0xFF, and the next will say what it means. */
  escaped: bool
  ended: bool
  /** How many MCUs the scan has, and how many of them are known to be lost. */
  mcus: i32
  lostMcus: i32
  lost: Lost
  endsEarly: bool
  /** The mean length of a restart interval. */
  intervalBytes: i32
  /** What was passed in search of a restart marker: all of it, and what was not zero. */
  skippedBytes: i32
  strayBytes: i32

  part(index: i32): Part {
    return changetype<Part>(changetype<usize>(this) + index * 16)
  }
}

/** At least 57 bits, the first of them highest. Positions count down. */
export function peek(position: u32): u64 {
  return load<u64>(position >> 3) << (~position & 7)
}

/** The position of the first bit of the byte below `address`. */
function positionBelow(address: usize): u32 {
  return <u32>address * 8 - 57
}

export function unreadBits(scan: Scan): i32 {
  return scan.position - positionBelow(scan.bottom)
}

/** Whether the next MCU can be read without a `feed`. */
export function hasBytes(scan: Scan): bool {
  return unreadBits(scan) >= <i32>MAX_MCU_BYTES * 8 || scan.ended
}

export function skipBits(scan: Scan, count: i32): void {
  scan.position -= count
}

export function setScan(scan: Scan, buffer: usize, first: u32, last: u32, high: i32, low: i32, interval: i32): void {
  memory.fill(changetype<usize>(scan), 0, offsetof<Scan>())
  scan.first = first
  scan.last = last
  scan.high = high
  scan.low = low
  scan.restartInterval = interval
  scan.untilRestart = interval
  scan.top = buffer + SCAN_BUFFER_BYTES
  scan.bottom = scan.top
  scan.position = positionBelow(scan.top)
}

/** `storedBytes` is the length of the scan's data. */
export function setExtent(scan: Scan, mcus: i32, storedBytes: f64): void {
  scan.mcus = mcus
  scan.intervalBytes = <i32>min<f64>((storedBytes * scan.restartInterval) / mcus, 1e8)
}

export function lostMcus(scan: Scan): i32 {
  return scan.lostMcus
}

export function endsEarly(scan: Scan): bool {
  return scan.endsEarly
}

export function addPart(scan: Scan, component: Component, dcTable: usize, acTable: usize): void {
  const part = scan.part(scan.partCount++)
  part.component = component
  part.dcTable = dcTable
  part.acTable = acTable
}

/** Writes the seven numbers that carry over from one row of MCUs to the next. Losses go in the last one's high bits. */
export function saveScan(scan: Scan, to: usize): void {
  for (let index = 0; index < 4; index++) store<f64>(to + index * 8, scan.part(index).predictor)
  store<f64>(to, scan.untilRestart, 32)
  store<f64>(to, scan.restarts, 40)
  const losses = ((<u64>scan.lostMcus) << 3) | ((<u64>scan.endsEarly) << 2) | <u64>scan.lost
  store<f64>(to, <f64>((losses << 16) | scan.emptyBlocks), 48)
}

export function restoreScan(scan: Scan, from: usize): void {
  for (let index = 0; index < 4; index++) scan.part(index).predictor = <i32>load<f64>(from + index * 8)
  scan.untilRestart = <i32>load<f64>(from, 32)
  scan.restarts = <i32>load<f64>(from, 40)
  const last = <u64>load<f64>(from, 48)
  scan.emptyBlocks = <u32>last & 0xffff
  scan.lost = <i32>(last >> 16) & 3
  scan.endsEarly = ((last >> 18) & 1) !== 0
  scan.lostMcus = <i32>(last >> 19)
}

export function isEscaped(scan: Scan): bool {
  return scan.escaped
}

/**
 * Adds stored bytes while less than an MCU's worth is unread; no bytes mean that there are no more. Restart markers
 * stay in, and any other marker ends the scan. Returns how many bytes were added.
 */
export function feed(scan: Scan, from: usize, length: usize): usize {
  const unread = <usize>(unreadBits(scan) + 7) >> 3
  const start = scan.top - unread
  memory.copy(start, scan.bottom, unread)
  scan.position += <u32>(start - scan.bottom) * 8
  let to = start
  let escaped = scan.escaped
  if (!length) scan.ended = true
  for (const end = from + length; from < end; ) {
    if (escaped) {
      const code = load<u8>(from++)
      if (code === 0xff) continue
      escaped = false
      // No marker has such a code. Where restart markers will show any harm, it is taken for a stray byte.
      if (scan.restartInterval && code !== 0 && code < 0xc0) continue
      if (code !== 0 && (code & 0xf8) !== 0xd0) {
        scan.ended = true
        break
      }
      store<u8>(--to, 0xff)
      if (code) store<u8>(--to, code)
      continue
    }
    const bytes = v128.load(from)
    const count = min<usize>(end - from, 16)
    const plain = <usize>ctz(i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(-1))))
    v128.store(to - 16, reversed(bytes))
    if (plain < count) {
      escaped = true
      to -= plain
      from += plain + 1
    } else {
      to -= count
      from += count
    }
  }
  if (scan.ended) memory.fill(to - OVERRUN_BYTES, 0, OVERRUN_BYTES)
  scan.escaped = escaped
  scan.bottom = to
  return start - to
}

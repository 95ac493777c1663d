// Decodes one block's share of a scan. Each function returns false if the bits cannot be what an encoder wrote.
import { clearBlock, offsetOf } from './block'
import { ENDS_BLOCK, lengthOf, lookUp, maskOf, runOf, signedValue } from './huffman'
import { Part, peek, Scan } from './scan'

/** T.81 F.2.2.1 and G.1.2.1. It leaves the value in the part's predictor. */
export function passDc(scan: Scan, part: Part): bool {
  const bits = peek(scan.position)
  const table = part.dcTable
  const entry = inline.always(lookUp(table, bits))
  scan.position -= lengthOf(entry)
  part.predictor += inline.always(signedValue(entry, rotl<u64>(bits, entry)))
  return runOf(entry) === 0
}

/** It is the first thing read for any block, so it also clears the rest. */
export function readDc(scan: Scan, part: Part, block: usize): bool {
  const sound = inline.always(passDc(scan, part))
  inline.always(clearBlock(block))
  store<i16>(block, part.predictor << scan.low)
  return sound
}

export function refineDc(scan: Scan, block: usize): void {
  store<i16>(block, load<i16>(block) | ((<i32>(peek(scan.position--) >> 63)) << scan.low))
}

/** T.81 F.2.2.2. A run of zeros past the block's end does no harm to values that are stored, but may not be copied. */
function passSequentialAc(scan: Scan, table: usize, block: usize, stores: bool): bool {
  let position = scan.position
  let rest = peek(position)
  let index: u32 = 0
  let entry: u32
  do {
    // The look-up uses what is left of the last bits, so that it need not wait for the load of the next.
    entry = inline.always(lookUp(table, rest))
    rest = rotl<u64>(peek(position), entry)
    position -= lengthOf(entry)
    index += runOf(entry) + 1
    if (stores) {
      if (index > 63) break
      store<i16>(block + offsetOf(index), inline.always(signedValue(entry, rest)))
    }
  } while (index < 63)
  scan.position = position
  return index === 63 || (stores ? maskOf(entry) === 0 : runOf(entry) === ENDS_BLOCK)
}

export function readSequentialAc(scan: Scan, table: usize, block: usize): bool {
  return inline.always(passSequentialAc(scan, table, block, true))
}

export function skipSequentialAc(scan: Scan, table: usize): bool {
  return inline.always(passSequentialAc(scan, table, 0, false))
}

/** How many blocks after this one a symbol ends. */
function furtherEmptyBlocks(entry: u32, rest: u64): u32 {
  return maskOf(entry) + (<u32>rest & maskOf(entry))
}

/** T.81 G.1.2.2. */
export function readFirstAc(scan: Scan, table: usize, block: usize, mask: usize): bool {
  if (scan.emptyBlocks) {
    scan.emptyBlocks--
    return true
  }
  const last = scan.last
  const low = scan.low
  let position = scan.position
  let rest = peek(position)
  let nonzero = load<u64>(mask)
  let sound = true
  for (let index = scan.first; index <= last; index++) {
    const entry = inline.always(lookUp(table, rest))
    rest = rotl<u64>(peek(position), entry)
    position -= lengthOf(entry)
    index += runOf(entry)
    if (index > last) {
      if (runOf(entry) === ENDS_BLOCK) scan.emptyBlocks = furtherEmptyBlocks(entry, rest)
      else sound = maskOf(entry) === 0
      break
    }
    store<i16>(block + offsetOf(index), inline.always(signedValue(entry, rest)) << low)
    nonzero |= (<u64>(maskOf(entry) & 1)) << index
  }
  store<u64>(mask, nonzero)
  scan.position = position
  return sound
}

/** Gives one more bit to each of the coefficients in `which`. */
function correct(block: usize, which: u64, position: u32, low: i32): void {
  for (; which; which &= which - 1) {
    const at = block + offsetOf(<usize>ctz(which))
    const value = <i32>load<i16>(at)
    const step = (<i32>(peek(position--) >> 63)) << low
    store<i16>(at, value + ((step ^ (value >> 31)) - (value >> 31)))
  }
}

/** T.81 G.1.2.3. For a block that is not kept, the mask alone says how many correction bits to pass over. */
export function refineAc(scan: Scan, table: usize, block: usize, mask: usize, kept: bool): bool {
  const low = scan.low
  const band = (~(<u64>0) << scan.first) & (~(<u64>0) >> (63 - scan.last))
  let nonzero = load<u64>(mask)
  let position = scan.position
  let uncorrected = nonzero & band
  let zeros = ~nonzero & band
  if (scan.emptyBlocks) scan.emptyBlocks--
  else
    while (zeros | uncorrected) {
      const bits = peek(position)
      const entry = inline.always(lookUp(table, bits))
      const rest = rotl<u64>(bits, entry)
      position -= lengthOf(entry)
      if (runOf(entry) === ENDS_BLOCK) {
        scan.emptyBlocks = furtherEmptyBlocks(entry, rest)
        break
      }
      for (let run = runOf(entry); run; run--) zeros &= zeros - 1
      const target = zeros & (0 - zeros)
      const passed = uncorrected & (target - 1)
      if (kept) inline.always(correct(block, passed, position, low))
      position -= <u32>popcnt(passed)
      uncorrected ^= passed
      zeros ^= target
      if (!maskOf(entry)) continue
      if (!target || maskOf(entry) > 1) {
        scan.position = position
        return false
      }
      store<i16>(block + offsetOf(<usize>ctz(target)), ((<i32>rest & 1) * 2 - 1) << low)
      nonzero |= target
    }
  if (kept) inline.always(correct(block, uncorrected, position, low))
  scan.position = position - <u32>popcnt(uncorrected)
  store<u64>(mask, nonzero)
  return true
}

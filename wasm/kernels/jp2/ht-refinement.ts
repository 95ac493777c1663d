// The SigProp and MagRef passes of an HT block (T.814 7.4, 7.5).
import {
  besides,
  clearGroups,
  firstGroup,
  GROUP_BYTES,
  groupsEnd,
  INSIDE,
  LATER_NEIGHBOURS,
  refine,
  SAMPLES_AT,
  SIGNIFICANT,
  storeWindow,
  windowAt,
} from './block'
import { BACKWARD, bitsAt, FORWARD, unstuffBackward, unstuffForward } from './ht-streams'

/** The positions of a group's first four columns. */
const LEFT_HALF: u64 = 0xffffff

function markSignificant(): void {
  clearGroups()
  for (let group = firstGroup; group < groupsEnd; group += GROUP_BYTES) {
    const inside = load<u64>(group, INSIDE)
    if (!inside) continue
    const samples = load<usize>(group, SAMPLES_AT)
    let zeros: u64 = 0
    for (let position: usize = 0; position < 48; position += 6)
      zeros |= (<u64>i32x4.bitmask(i32x4.eq(v128.load(samples + position * 4), i32x4.splat(0)))) << position
    storeWindow(group + SIGNIFICANT, (inside & ~zeros) << 7)
  }
}

function refineMagnitudes(limit: u32): void {
  let position: u32 = 0
  for (let group = firstGroup; group < groupsEnd; group += GROUP_BYTES) {
    const samples = load<usize>(group, SAMPLES_AT)
    let todo = (load<u64>(group, SIGNIFICANT) >> 1) & load<u64>(group, INSIDE)
    let bits = bitsAt(BACKWARD, position)
    position = min(position + <u32>popcnt(todo), limit)
    for (; todo; todo &= todo - 1, bits >>= 1) refine(samples + <usize>ctz(todo) * 4, <u32>bits & 1, 1)
  }
}

/** Four columns at a time: which samples become significant, then their signs. */
function propagate(limit: u32): void {
  let position: u32 = 0
  for (let group = firstGroup; group < groupsEnd; group += GROUP_BYTES) {
    const samples = load<usize>(group, SAMPLES_AT)
    let significant = windowAt(group + SIGNIFICANT)
    const open = load<u64>(group, INSIDE) & ~(significant >> 7)
    let todo = besides(significant) & open
    if (!todo) continue
    for (let columns = LEFT_HALF; todo; columns <<= 24) {
      let bits = bitsAt(FORWARD, position)
      let found: u64 = 0
      for (; todo & columns; bits >>= 1, position++) {
        const sample = todo & -todo & -(bits & 1)
        found |= sample
        todo = (todo & (todo - 1)) | ((sample * LATER_NEIGHBOURS) & open)
      }
      significant |= found << 7
      position = min(position + <u32>popcnt(found), limit)
      for (; found; found &= found - 1, bits >>= 1) store<u32>(samples + <usize>ctz(found) * 4, 3 | ((<u32>bits) << 31))
    }
    storeWindow(group + SIGNIFICANT, significant)
  }
}

/** Decodes the one or two passes of a refinement segment, after a cleanup pass that left one bit-plane for them. */
export function decodeHtRefinement(data: usize, length: usize, passes: i32): void {
  markSignificant()
  if (passes > 1) refineMagnitudes(unstuffBackward(data + length, length, 0xff, 0, 0))
  propagate(unstuffForward(data, length, 0))
}

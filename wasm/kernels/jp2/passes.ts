// The three coding passes of T.800 annex D. See block.ts for the masks and mq.ts for the shape of a decision.
import {
  BYPASS,
  besides,
  clearGroups,
  firstGroup,
  GROUP_BYTES,
  groupsEnd,
  INSIDE,
  LATER_NEIGHBOURS,
  NEGATIVE,
  noteMagnitudes,
  orientation,
  REFINED,
  RESET,
  refine,
  SAMPLES_AT,
  SEGMENT_SYMBOLS,
  SIGNIFICANT,
  storeWindow,
  style,
  TOP_ROW,
  VISITED,
  windowAt,
} from './block'
import { signContext, zeroContext } from './contexts'
import {
  advanced,
  decide,
  FIRST_REFINEMENT,
  narrowed,
  openSegment,
  RUN,
  refilled,
  resetContexts,
  stateOf,
  UNIFORM,
} from './mq'

/** The registers, between passes. */
let savedA: u64 = 0
let savedC: u64 = 0

/** @inline */
function propagationPass(half: u32, raw: bool): void {
  const table = <usize>orientation * 512
  let a = savedA
  let c = savedC
  for (let group = firstGroup; group < groupsEnd; group += GROUP_BYTES) {
    let significant = windowAt(group + SIGNIFICANT)
    const open = load<u64>(group, INSIDE) & ~(significant >> 7)
    let todo = besides(significant) & open
    if (!todo) continue
    let negative = windowAt(group + NEGATIVE)
    let visited = todo
    do {
      const position = ctz(todo)
      todo &= todo - 1
      let sign: u32
      if (raw) {
        const zero = <i64>c >= 0
        c = refilled(c << 1)
        if (zero) continue
        sign = <u32>(c >> 63)
        c = refilled(c << 1)
      } else {
        const around = <u32>(significant >> position)
        let context = zeroContext(table, around)
        let state = stateOf(context)
        const bit = decide(context, state, a, c)
        let interval = narrowed(state, a, c)
        c = advanced(state, interval, c)
        a = interval << clz(interval)
        if (!bit) continue
        const label = signContext(around, <u32>(negative >> position))
        context = label & 127
        state = stateOf(context)
        sign = decide(context, state, a, c) ^ (label >> 7)
        interval = narrowed(state, a, c)
        c = advanced(state, interval, c)
        a = interval << clz(interval)
      }
      significant |= (<u64>128) << position
      negative |= (<u64>(sign << 7)) << position
      todo |= (LATER_NEIGHBOURS << position) & open
      visited |= todo
      store<u32>(load<usize>(group, SAMPLES_AT) + <usize>position * 4, (3 * half) | (sign << 31))
    } while (todo)
    store<u64>(group, visited, VISITED)
    storeWindow(group + SIGNIFICANT, significant)
    storeWindow(group + NEGATIVE, negative)
  }
  savedA = a
  savedC = c
}

/** @inline */
function refinementPass(half: u32, raw: bool): void {
  let a = savedA
  let c = savedC
  for (let group = firstGroup; group < groupsEnd; group += GROUP_BYTES) {
    let todo = (load<u64>(group, SIGNIFICANT) >> 1) & load<u64>(group, INSIDE) & ~load<u64>(group, VISITED)
    if (!todo) continue
    const samples = load<usize>(group, SAMPLES_AT)
    const refined = load<u64>(group, REFINED)
    // Table D.4: 0 for a first refinement with no significant neighbour, 1 with one, 2 for later refinements.
    const crowded = besides(windowAt(group + SIGNIFICANT)) | refined
    store<u64>(group, todo, REFINED)
    do {
      const position = ctz(todo)
      todo &= todo - 1
      let bit: u32
      if (raw) {
        bit = <u32>(c >> 63)
        c = refilled(c << 1)
      } else {
        const context = FIRST_REFINEMENT + 4 * ((<usize>(crowded >> position) & 1) + (<usize>(refined >> position) & 1))
        const state = stateOf(context)
        bit = decide(context, state, a, c)
        const interval = narrowed(state, a, c)
        c = advanced(state, interval, c)
        a = interval << clz(interval)
      }
      refine(samples + <usize>position * 4, bit, half)
    } while (todo)
  }
  savedA = a
  savedC = c
}

function cleanupPass(half: u32): void {
  const table = <usize>orientation * 512
  let a = savedA
  let c = savedC
  for (let group = firstGroup; group < groupsEnd; group += GROUP_BYTES) {
    const inside = load<u64>(group, INSIDE)
    let todo = inside & ~((load<u64>(group, SIGNIFICANT) >> 1) | load<u64>(group, VISITED))
    store<u64>(group, 0, VISITED)
    if (!todo) continue
    let significant = windowAt(group + SIGNIFICANT)
    let negative = windowAt(group + NEGATIVE)
    const noRun = ~((inside >> 3) & TOP_ROW)
    do {
      let position = ctz(todo)
      let around = <u32>(significant >> position)
      // A whole column with no significant neighbour is coded as a run (D.3.4).
      const run = ((around & 0x3ffff) | (<u32>(noRun >> position) & 1)) === 0
      let context = select<usize>(RUN, zeroContext(table, around), run)
      let state = stateOf(context)
      const bit = decide(context, state, a, c)
      let interval = narrowed(state, a, c)
      c = advanced(state, interval, c)
      a = interval << clz(interval)
      if (!bit) {
        todo &= select<u64>(-16, -2, run) << position
        continue
      }
      if (run) {
        state = stateOf(UNIFORM)
        for (let weight: u32 = 2; weight; weight >>= 1) {
          position += weight * decide(UNIFORM, state, a, c)
          interval = narrowed(state, a, c)
          c = advanced(state, interval, c)
          a = interval << clz(interval)
        }
        around = 0
      }
      todo &= (<u64>-2) << position
      const label = signContext(around, <u32>(negative >> position))
      context = label & 127
      state = stateOf(context)
      const sign = decide(context, state, a, c) ^ (label >> 7)
      interval = narrowed(state, a, c)
      c = advanced(state, interval, c)
      a = interval << clz(interval)
      significant |= (<u64>128) << position
      negative |= (<u64>(sign << 7)) << position
      store<u32>(load<usize>(group, SAMPLES_AT) + <usize>position * 4, (3 * half) | (sign << 31))
    } while (todo)
    storeWindow(group + SIGNIFICANT, significant)
    storeWindow(group + NEGATIVE, negative)
  }
  savedA = a
  savedC = c
}

function hasSegmentSymbol(): bool {
  const state = stateOf(UNIFORM)
  let symbol: u32 = 0
  for (let count = 0; count < 4; count++) {
    symbol = (symbol << 1) | decide(UNIFORM, state, savedA, savedC)
    const interval = narrowed(state, savedA, savedC)
    savedC = advanced(state, interval, savedC)
    savedA = interval << clz(interval)
  }
  return symbol === 0b1010
}

function codedPass(kind: i32, half: u32): void {
  if (kind === 0) propagationPass(half, false)
  else refinementPass(half, false)
}

function rawPass(kind: i32, half: u32): void {
  if (kind === 0) propagationPass(half, true)
  else refinementPass(half, true)
}

/**
 * Decodes the passes of one codeword segment, from `first` up to `end`. Pass 0 is in bit-plane `topPlane`, which is
 * at most 29. Returns `end`, or the pass whose segmentation symbol is wrong.
 */
export function decodePasses(data: usize, length: usize, first: i32, end: i32, topPlane: i32): i32 {
  if (first === 0) {
    clearGroups()
    resetContexts()
    noteMagnitudes((4 << topPlane) - 1)
  }
  const raw = (style & BYPASS) !== 0 && first >= 10 && first % 3 !== 0
  savedA = (<u64>1) << 63
  savedC = openSegment(data, length, raw)
  for (let pass = first; pass < end; pass++) {
    const half: u32 = 1 << (topPlane - (pass + 2) / 3)
    const kind = (pass + 2) % 3
    if (raw) rawPass(kind, half)
    else if (kind < 2) codedPass(kind, half)
    else {
      cleanupPass(half)
      if (style & SEGMENT_SYMBOLS && !hasSegmentSymbol()) return pass
    }
    if (style & RESET) resetContexts()
  }
  return end
}

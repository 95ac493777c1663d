// The 8-point DCT (T.81 A.3.3) on eight columns at once, in 16 bits. Each rotation is written with its tangent, and
// the cosine left over goes into the quantiser. Those are all between 0.7 and 1, so every frequency keeps its precision.

const TAN_1: i16 = 6518
const TAN_2: i16 = 13573
const TAN_3: i16 = 21895
const COS_4: i16 = 23170

const LEFT_OVER = memory.data<f64>([
  Math.SQRT1_2,
  0.98078528,
  0.92387953,
  0.83146961,
  Math.SQRT1_2,
  0.83146961,
  0.92387953,
  0.98078528,
])

/** What the two passes leave out of the coefficient at `offset` in a block, besides a division by 4. */
export function leftOver(offset: usize): f64 {
  return load<f64>(LEFT_OVER + (offset >> 4) * 8) * load<f64>(LEFT_OVER + ((offset >> 1) & 7) * 8)
}

function times(values: v128, fraction: i16): v128 {
  return i16x8.q15mulr_sat_s(values, i16x8.splat(fraction))
}

function forwardPass(block: usize): void {
  const sum07 = i16x8.add(v128.load(block, 0), v128.load(block, 112))
  const sum34 = i16x8.add(v128.load(block, 48), v128.load(block, 64))
  const sum16 = i16x8.add(v128.load(block, 16), v128.load(block, 96))
  const sum25 = i16x8.add(v128.load(block, 32), v128.load(block, 80))
  const gap07 = i16x8.sub(v128.load(block, 0), v128.load(block, 112))
  const gap34 = i16x8.sub(v128.load(block, 48), v128.load(block, 64))
  const gap16 = i16x8.sub(v128.load(block, 16), v128.load(block, 96))
  const gap25 = i16x8.sub(v128.load(block, 32), v128.load(block, 80))

  const outer = i16x8.add(sum07, sum34)
  const inner = i16x8.add(sum16, sum25)
  v128.store(block, i16x8.add(outer, inner), 0)
  v128.store(block, i16x8.sub(outer, inner), 64)
  const outerGap = i16x8.sub(sum07, sum34)
  const innerGap = i16x8.sub(sum16, sum25)
  v128.store(block, i16x8.add(outerGap, times(innerGap, TAN_2)), 32)
  v128.store(block, i16x8.sub(times(outerGap, TAN_2), innerGap), 96)

  const plus = times(i16x8.add(gap16, gap25), COS_4)
  const minus = times(i16x8.sub(gap16, gap25), COS_4)
  const a = i16x8.add(gap07, plus)
  const b = i16x8.add(gap34, minus)
  const c = i16x8.sub(gap07, plus)
  const d = i16x8.sub(gap34, minus)
  v128.store(block, i16x8.add(a, times(b, TAN_1)), 16)
  v128.store(block, i16x8.sub(times(a, TAN_1), b), 112)
  v128.store(block, i16x8.sub(c, times(d, TAN_3)), 48)
  v128.store(block, i16x8.add(times(c, TAN_3), d), 80)
}

function inversePass(block: usize): void {
  const outer = i16x8.add(v128.load(block, 0), v128.load(block, 64))
  const inner = i16x8.sub(v128.load(block, 0), v128.load(block, 64))
  const outerGap = i16x8.add(v128.load(block, 32), times(v128.load(block, 96), TAN_2))
  const innerGap = i16x8.sub(times(v128.load(block, 32), TAN_2), v128.load(block, 96))
  const a = i16x8.add(v128.load(block, 16), times(v128.load(block, 112), TAN_1))
  const b = i16x8.sub(times(v128.load(block, 16), TAN_1), v128.load(block, 112))
  const c = i16x8.add(v128.load(block, 48), times(v128.load(block, 80), TAN_3))
  const d = i16x8.sub(v128.load(block, 80), times(v128.load(block, 48), TAN_3))

  const plus = i16x8.sub(a, c)
  const minus = i16x8.sub(b, d)
  storePair(block, block + 112, i16x8.add(outer, outerGap), i16x8.add(a, c))
  storePair(block + 48, block + 64, i16x8.sub(outer, outerGap), i16x8.add(b, d))
  storePair(block + 16, block + 96, i16x8.add(inner, innerGap), times(i16x8.add(plus, minus), COS_4))
  storePair(block + 32, block + 80, i16x8.sub(inner, innerGap), times(i16x8.sub(plus, minus), COS_4))
}

function storePair(near: usize, far: usize, even: v128, odd: v128): void {
  v128.store(near, i16x8.add(even, odd))
  v128.store(far, i16x8.sub(even, odd))
}

function low16(a: v128, b: v128): v128 {
  return v128.shuffle<i16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11)
}

function high16(a: v128, b: v128): v128 {
  return v128.shuffle<i16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15)
}

/** Stores four columns as rows, given those columns of each pair of rows, interleaved. */
function storeColumns(to: usize, rows01: v128, rows23: v128, rows45: v128, rows67: v128): void {
  const topLeft = v128.shuffle<i32>(rows01, rows23, 0, 4, 1, 5)
  const topRight = v128.shuffle<i32>(rows01, rows23, 2, 6, 3, 7)
  const bottomLeft = v128.shuffle<i32>(rows45, rows67, 0, 4, 1, 5)
  const bottomRight = v128.shuffle<i32>(rows45, rows67, 2, 6, 3, 7)
  v128.store(to, v128.shuffle<i64>(topLeft, bottomLeft, 0, 2), 0)
  v128.store(to, v128.shuffle<i64>(topLeft, bottomLeft, 1, 3), 16)
  v128.store(to, v128.shuffle<i64>(topRight, bottomRight, 0, 2), 32)
  v128.store(to, v128.shuffle<i64>(topRight, bottomRight, 1, 3), 48)
}

function transpose(block: usize): void {
  const r0 = v128.load(block, 0)
  const r1 = v128.load(block, 16)
  const r2 = v128.load(block, 32)
  const r3 = v128.load(block, 48)
  const r4 = v128.load(block, 64)
  const r5 = v128.load(block, 80)
  const r6 = v128.load(block, 96)
  const r7 = v128.load(block, 112)
  inline.always(storeColumns(block, low16(r0, r1), low16(r2, r3), low16(r4, r5), low16(r6, r7)))
  inline.always(storeColumns(block + 64, high16(r0, r1), high16(r2, r3), high16(r4, r5), high16(r6, r7)))
}

/** In place. The result is up to 64 times the input, so samples from -512 to 511 fit. */
export function forwardDct(block: usize): void {
  inline.always(forwardPass(block))
  inline.always(transpose(block))
  inline.always(forwardPass(block))
}

/** In place. */
export function inverseDct(block: usize): void {
  inline.always(inversePass(block))
  inline.always(transpose(block))
  inline.always(inversePass(block))
}

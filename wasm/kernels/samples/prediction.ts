function accumulate8(at: usize, end: usize, step: u32): void {
  for (let sum: u32 = 0; at < end; at += step) {
    sum += load<u8>(at)
    store<u8>(at, sum)
  }
}

function accumulateRgb(at: usize, end: usize): void {
  for (let r: u32 = 0, g: u32 = 0, b: u32 = 0; at < end; at += 3) {
    r += load<u8>(at)
    g += load<u8>(at, 1)
    b += load<u8>(at, 2)
    store<u8>(at, r)
    store<u8>(at, g, 1)
    store<u8>(at, b, 2)
  }
}

function accumulate16(at: usize, end: usize, step: u32, littleEndian: bool): void {
  for (let sum: u16 = 0; at < end; at += step) {
    sum += littleEndian ? load<u16>(at) : bswap<u16>(load<u16>(at))
    store<u16>(at, littleEndian ? sum : bswap<u16>(sum))
  }
}

function accumulateWide(at: usize, end: usize, step: u32, sampleBytes: u32, littleEndian: bool): void {
  const spare: u64 = 64 - 8 * sampleBytes
  const mask = u64.MAX_VALUE >> spare
  for (let sum: u64 = 0; at < end; at += step) {
    const word = load<u64>(at)
    sum += littleEndian ? word : bswap<u64>(word) >> spare
    store<u64>(at, (word & ~mask) | (littleEndian ? sum & mask : bswap<u64>(sum << spare)))
  }
}

/** Undoes TIFF's horizontal differencing (TIFF 6.0 section 14) on the first `pixels` of a row, in place. */
export function undoDifferencing(row: usize, pixels: u32, samples: u32, sampleBytes: u32, littleEndian: bool): void {
  const step = samples * sampleBytes
  const end = row + pixels * step
  if (samples === 3 && sampleBytes === 1) accumulateRgb(row, end)
  else if (sampleBytes === 1) for (let at = row; at < row + step; at++) accumulate8(at, end, step)
  else if (sampleBytes === 2) for (let at = row; at < row + step; at += 2) accumulate16(at, end, step, littleEndian)
  else for (let at = row; at < row + step; at += sampleBytes) accumulateWide(at, end, step, sampleBytes, littleEndian)
}

/** Undoes the floating-point predictor (TIFF technical note 3) on a whole row, which comes out big-endian. */
export function undoFloatDifferencing(row: usize, pixels: u32, samples: u32, sampleBytes: u32, scratch: usize): void {
  const count = pixels * samples
  const length = count * sampleBytes
  memory.copy(scratch, row, length)
  undoDifferencing(scratch, pixels * sampleBytes, samples, 1, false)
  for (let byte: u32 = 0; byte < sampleBytes; byte++)
    for (let to = row + byte; to < row + length; to += sampleBytes) store<u8>(to, load<u8>(scratch++))
}

// The filters that look left hold one pixel, of up to 8 bytes, in a vector. Each store overruns into the next pixel.

function undoSub(from: usize, to: usize, length: u32, step: u32): void {
  let left = i8x16.splat(0)
  for (let i: u32 = 0; i < length; i += step) {
    left = i8x16.add(left, v128.load64_zero(from + i))
    v128.store64_lane(to + i, left, 0)
  }
}

function undoAverage(from: usize, above: usize, to: usize, length: u32, step: u32): void {
  const one = i8x16.splat(1)
  let left = i8x16.splat(0)
  for (let i: u32 = 0; i < length; i += step) {
    const up = v128.load64_zero(above + i)
    const mean = i8x16.sub(i8x16.avgr_u(left, up), v128.and(v128.xor(left, up), one))
    left = i8x16.add(mean, v128.load64_zero(from + i))
    v128.store64_lane(to + i, left, 0)
  }
}

function undoPaeth(from: usize, above: usize, to: usize, length: u32, step: u32): void {
  let left = i16x8.splat(0)
  let corner = left
  for (let i: u32 = 0; i < length; i += step) {
    const up = v128.load8x8_u(above + i)
    const upChange = i16x8.sub(up, corner)
    const leftChange = i16x8.sub(left, corner)
    const fromLeft = i16x8.abs(upChange)
    const fromUp = i16x8.abs(leftChange)
    const fromCorner = i16x8.abs(i16x8.add(upChange, leftChange))
    const nearer = v128.bitselect(up, left, i16x8.gt_s(fromLeft, fromUp))
    const nearest = v128.bitselect(corner, nearer, i16x8.gt_s(i16x8.min_s(fromLeft, fromUp), fromCorner))
    left = i8x16.add(nearest, v128.load8x8_u(from + i))
    corner = up
    v128.store64_lane(to + i, i8x16.narrow_i16x8_u(left, left), 0)
  }
}

/** Undoes the filter (PNG section 9) named by the byte at `row` on the `length` after it. False if there is none. */
export function unfilter(row: usize, above: usize, to: usize, length: u32, pixelBytes: u32): bool {
  const filter = load<u8>(row)
  const from = row + 1
  if (filter === 0) memory.copy(to, from, length)
  else if (filter === 1) undoSub(from, to, length, pixelBytes)
  else if (filter === 2)
    for (let i: u32 = 0; i < length; i += 16) v128.store(to + i, i8x16.add(v128.load(from + i), v128.load(above + i)))
  else if (filter === 3) undoAverage(from, above, to, length, pixelBytes)
  else if (filter === 4) undoPaeth(from, above, to, length, pixelBytes)
  return filter <= 4
}

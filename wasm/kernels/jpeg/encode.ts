// Pixels to blocks. Samples keep two fractional bits from the colour conversion to the quantiser.
import { BLOCK_BYTES, clearBlock, offsetOf } from './block'
import { forwardDct, leftOver } from './dct'
import { hasRoom, predictor, writeBlock } from './write-blocks'

/** Four luminance blocks, then Cb and Cr. */
const MCU = memory.data(6 * 128, 16)
const CB: usize = MCU + 4 * BLOCK_BYTES
const CR: usize = MCU + 5 * BLOCK_BYTES
/** For luminance and chrominance: a block of fractions from a half to one, and a block of powers of two. */
const DIVISORS = memory.data(4 * 128, 16)
/** For red, green and blue: how to widen them from the first and from the last 16 of 24 bytes. */
const CHANNEL_PICKS = memory.data(6 * 16, 16)

function fillPicks(): void {
  memory.fill(CHANNEL_PICKS, 0x80, 6 * 16)
  for (let at = 0; at < 24; at++) {
    const half = at >> 4
    store<u8>((at % 3) * 32 + half * 16 + (at / 3) * 2, at - half * 8, CHANNEL_PICKS)
  }
}
fillPicks()

/** Sets table 0 or 1 from 64 bytes in zigzag order. */
export function setQuantiser(table: usize, steps: usize): void {
  for (let position: usize = 0; position < 64; position++) {
    const offset = offsetOf(position)
    // One 16-bit reciprocal would have three significant bits for a large step, so it is applied in two parts.
    let fraction = leftOver(offset) / 16 / <f64>load<u8>(steps + position)
    let power = 32768
    for (; fraction < 0.499; power >>= 1) fraction *= 2
    store<i16>(table * 256 + offset, <i32>nearest(fraction * 32768), DIVISORS)
    store<i16>(table * 256 + offset, power, DIVISORS + BLOCK_BYTES)
  }
}

function quantise(row: usize, divisors: usize): void {
  const scaled = i16x8.q15mulr_sat_s(v128.load(row), v128.load(divisors, DIVISORS))
  v128.store(row, i16x8.q15mulr_sat_s(scaled, v128.load(divisors, DIVISORS + BLOCK_BYTES)))
}

/** Where the next block is kept, or 0 while blocks are written at once. */
let kept: usize = 0

function emit(block: usize, component: usize): void {
  if (kept) {
    memory.copy(kept, block, BLOCK_BYTES)
    kept += BLOCK_BYTES
  } else writeBlock(block, component)
}

function encodeBlock(block: usize, component: usize): void {
  const divisors: usize = component ? 256 : 0
  forwardDct(block)
  for (let at: usize = 0; at < BLOCK_BYTES; at += 32) {
    inline.always(quantise(block + at, divisors + at))
    inline.always(quantise(block + at + 16, divisors + at + 16))
  }
  inline.always(emit(block, component))
}

/** A block that lies outside the picture costs least as a repeat of the last DC value. */
function encodeLuminance(block: usize, visible: bool): void {
  if (visible) {
    encodeBlock(block, 0)
    return
  }
  clearBlock(block)
  store<i16>(block, predictor(0))
  emit(block, 0)
}

function channel(pixels: usize, index: usize): v128 {
  const first = i8x16.swizzle(v128.load(pixels), v128.load(CHANNEL_PICKS + index * 32))
  return v128.or(first, i8x16.swizzle(v128.load(pixels, 8), v128.load(CHANNEL_PICKS + index * 32 + 16)))
}

function weigh(a: v128, aWeight: i16, b: v128, bWeight: i16): v128 {
  return i16x8.add(i16x8.q15mulr_sat_s(a, i16x8.splat(aWeight)), i16x8.q15mulr_sat_s(b, i16x8.splat(bWeight)))
}

function centred(samples: v128): v128 {
  return i16x8.sub(i16x8.shl(samples, 2), i16x8.splat(512))
}

// JFIF's conversion (T.871 section 7), in terms of how far red and blue are from green, times four.
function luminance(green: v128, red: v128, blue: v128): v128 {
  return i16x8.add(centred(green), inline.always(weigh(i16x8.shl(red, 2), 9798, i16x8.shl(blue, 2), 3736)))
}

function storeChrominance(row: usize, red: v128, blue: v128): void {
  v128.store(row, inline.always(weigh(blue, 16384, red, -5529)), CB)
  v128.store(row, inline.always(weigh(red, 16384, blue, -2664)), CR)
}

function convertFull(pixels: usize, stride: usize): void {
  for (let row: usize = 0; row < BLOCK_BYTES; row += 16, pixels += stride) {
    const green = inline.always(channel(pixels, 1))
    const red = i16x8.sub(inline.always(channel(pixels, 0)), green)
    const blue = i16x8.sub(inline.always(channel(pixels, 2)), green)
    v128.store(row, inline.always(luminance(green, red, blue)), MCU)
    inline.always(storeChrominance(row, i16x8.shl(red, 2), i16x8.shl(blue, 2)))
  }
}

/** Converts 8 x 8 pixels, and leaves sums of 2 x 2 colour differences in a quarter of the chrominance blocks. */
function convertQuarter(pixels: usize, stride: usize, block: usize, quarter: usize): void {
  for (let row: usize = 0; row < 64; row += 16, pixels += 2 * stride, block += 32) {
    const green = inline.always(channel(pixels, 1))
    const red = i16x8.sub(inline.always(channel(pixels, 0)), green)
    const blue = i16x8.sub(inline.always(channel(pixels, 2)), green)
    v128.store(block, inline.always(luminance(green, red, blue)))
    const nextGreen = inline.always(channel(pixels + stride, 1))
    const nextRed = i16x8.sub(inline.always(channel(pixels + stride, 0)), nextGreen)
    const nextBlue = i16x8.sub(inline.always(channel(pixels + stride, 2)), nextGreen)
    v128.store(block, inline.always(luminance(nextGreen, nextRed, nextBlue)), 16)
    const reds = i32x4.extadd_pairwise_i16x8_s(i16x8.add(red, nextRed))
    const sums = i16x8.narrow_i32x4_s(reds, i32x4.extadd_pairwise_i16x8_s(i16x8.add(blue, nextBlue)))
    v128.store64_lane(quarter + row, sums, 0, CB)
    v128.store64_lane(quarter + row, sums, 1, CR)
  }
}

function encodeSubsampled(pixels: usize, stride: usize, columns: i32, rows: i32): void {
  for (let index: usize = 0; index < 4; index++) {
    const across = index & 1
    const down = index >> 1
    const block = MCU + index * BLOCK_BYTES
    convertQuarter(pixels + across * 24 + down * 8 * stride, stride, block, across * 8 + down * 64)
  }
  for (let row: usize = 0; row < BLOCK_BYTES; row += 16)
    inline.always(storeChrominance(row, v128.load(row, CB), v128.load(row, CR)))
  encodeBlock(MCU, 0)
  encodeLuminance(MCU + BLOCK_BYTES, columns > 8)
  encodeLuminance(MCU + 2 * BLOCK_BYTES, rows > 8)
  encodeLuminance(MCU + 3 * BLOCK_BYTES, columns > 8 && rows > 8)
}

/** Repeats the last column and the last row of a strip until they fill its MCUs of `side` pixels. */
export function padStrip(strip: usize, stride: usize, width: i32, rows: i32, channels: i32, side: i32): void {
  for (let row = 0; row < rows; row++) {
    const end = strip + (row + 1) * stride
    for (let at = strip + row * stride + width * channels; at < end; at++) store<u8>(at, load<u8>(at - channels))
  }
  for (let row = rows; row < side; row++) memory.copy(strip + row * stride, strip + (rows - 1) * stride, stride)
}

/** Encodes a padded strip from column `x` until it ends or the writer must be flushed. Returns the next column. */
export function encodeStrip(strip: usize, stride: usize, width: i32, rows: i32, channels: i32, side: i32, x: i32): i32 {
  for (; x < width && hasRoom(); x += side) {
    const pixels = strip + x * channels
    if (channels === 1) {
      for (let row: usize = 0; row < 8; row++) v128.store(row * 16, centred(v128.load8x8_u(pixels + row * stride)), MCU)
      encodeBlock(MCU, 0)
      continue
    }
    if (side === 16) encodeSubsampled(pixels, stride, width - x, rows)
    else {
      convertFull(pixels, stride)
      encodeBlock(MCU, 0)
    }
    encodeBlock(CB, 1)
    encodeBlock(CR, 2)
  }
  return x
}

/** Quantises a padded strip to the blocks at `to`, MCU after MCU. The writer has been flushed. */
export function keepStrip(
  strip: usize,
  stride: usize,
  width: i32,
  rows: i32,
  channels: i32,
  side: i32,
  to: usize,
): void {
  kept = to
  encodeStrip(strip, stride, width, rows, channels, side, 0)
  kept = 0
}

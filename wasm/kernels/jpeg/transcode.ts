// Decoded blocks straight to the block writer, so that JPEG data is cropped, joined and requantised without pixels.
import { BLOCK_BYTES, offsetOf } from './block'
import { componentAt } from './frame'
import { hasRoom, writeBlock } from './write-blocks'

/** Fills 64 floats with what turns coefficients of `component` into those of another quantiser, in zigzag bytes. */
export function setRatios(ratios: usize, component: usize, steps: usize): void {
  for (let position: usize = 0; position < 64; position++) {
    const offset = offsetOf(position)
    // A shade less, so that halves round towards zero: smaller values are likelier, and cost fewer bits.
    const ratio = (<f32>load<u16>(component + offset) / <f32>load<u8>(steps + position)) * 0.99999
    store<f32>(ratios + offset * 2, ratio)
  }
}

function rescaled(coefficients: v128, ratios: v128): v128 {
  // Adding 1.5 * 2^23 rounds a float, and leaves the integer in its low bits.
  const rounder = f32x4.splat(12582912)
  return i32x4.sub(f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(coefficients), ratios), rounder), rounder)
}

function requantise(block: usize, ratios: usize): void {
  for (const end = block + BLOCK_BYTES; block < end; block += 16, ratios += 32) {
    const low = inline.always(rescaled(v128.load16x4_s(block), v128.load(ratios)))
    const high = inline.always(rescaled(v128.load16x4_s(block, 8), v128.load(ratios, 16)))
    v128.store(block, i16x8.narrow_i32x4_s(low, high))
  }
}

/** A damaged file can hold values that the writer has no code for. */
function confine(block: usize): void {
  const dc = <i32>load<i16>(block)
  const least = i16x8.splat(-1023)
  const most = i16x8.splat(1023)
  for (let at = block; at < block + BLOCK_BYTES; at += 32) {
    v128.store(at, i16x8.min_s(most, i16x8.max_s(least, v128.load(at))))
    v128.store(at, i16x8.min_s(most, i16x8.max_s(least, v128.load(at, 16))), 16)
  }
  store<i16>(block, max(-1024, min(1023, dc)))
}

/**
 * Writes kept MCUs from `mcu` until they end or the writer must be flushed, and returns the next.
 * `ratios` has 64 floats for each component, or is 0 to leave the coefficients as they are.
 */
export function writeMcus(components: usize, channels: i32, ratios: usize, mcu: i32, end: i32): i32 {
  for (; mcu < end && hasRoom(); mcu++)
    for (let index = 0; index < channels; index++) {
      const component = componentAt(components, index)
      for (let row = 0; row < component.down; row++)
        for (let column = mcu * component.across; column < (mcu + 1) * component.across; column++) {
          const block = component.blockAt(column, row)
          if (ratios) requantise(block, ratios + index * 256)
          confine(block)
          writeBlock(block, index)
        }
    }
  return mcu
}

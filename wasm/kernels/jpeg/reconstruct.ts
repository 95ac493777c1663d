// Blocks to samples. A reduced level is the mean of the samples that each of its own covers, as in libjpeg.
import { BLOCK_BYTES } from './block'
import { inverseDct, leftOver } from './dct'
import { Component } from './frame'

const FRACTION_BITS = 5
/** 128.5, with those bits. */
const MIDDLE = 257 << (FRACTION_BITS - 1)
const SAMPLES = memory.data(128, 16)
const LEFT_OVER = memory.data(128, 16)

function fillLeftOver(): void {
  for (let offset: usize = 0; offset < BLOCK_BYTES; offset += 2)
    store<i16>(offset, <i32>nearest(leftOver(offset) * 32768), LEFT_OVER)
}
fillLeftOver()

function dequantise(block: usize, steps: usize, at: usize): void {
  const coefficients = i16x8.shl(i16x8.mul(v128.load(block + at), v128.load(steps + at)), FRACTION_BITS - 2)
  v128.store(at, i16x8.q15mulr_sat_s(coefficients, v128.load(at, LEFT_OVER)), SAMPLES)
}

/** Rounds, and undoes the level shift. */
function toBytes(samples: v128): v128 {
  return i16x8.shr_s(i16x8.add(samples, i16x8.splat(<i16>MIDDLE)), FRACTION_BITS)
}

function storeFull(to: usize, stride: usize): void {
  for (let at: usize = 0; at < BLOCK_BYTES; at += 32, to += 2 * stride) {
    const rows = i8x16.narrow_i16x8_u(toBytes(v128.load(at, SAMPLES)), toBytes(v128.load(at, SAMPLES + 16)))
    v128.store64_lane(to, rows, 0)
    v128.store64_lane(to + stride, rows, 1)
  }
}

/** Writes eight bytes a row whatever the reduction: the next block overwrites the excess. */
function storeReduced(to: usize, stride: usize, shiftX: i32, shiftY: i32): void {
  for (let at: usize = 0; at < BLOCK_BYTES; to += stride) {
    let mean = i16x8.splat(0)
    for (const end = at + (16 << shiftY); at < end; at += 16)
      mean = i16x8.add(mean, i16x8.shr_s(v128.load(at, SAMPLES), shiftY))
    for (let halvings = shiftX; halvings; halvings--) {
      const pairs = i32x4.shr_s(i32x4.extadd_pairwise_i16x8_s(mean), 1)
      mean = i16x8.narrow_i32x4_s(pairs, pairs)
    }
    mean = toBytes(mean)
    v128.store64_lane(to, i8x16.narrow_i16x8_u(mean, mean), 0)
  }
}

/** Turns the kept blocks of a component into its samples for this row of MCUs. */
export function reconstruct(component: Component, mcuRow: i32): void {
  const steps = changetype<usize>(component)
  const shiftX = component.shiftX
  const shiftY = component.shiftY
  const stride = component.stride
  let block = component.blocks
  for (let row = 0; row < component.down; row++) {
    let to = component.plane + ((mcuRow & 1) * component.down + row) * (8 >> shiftY) * stride
    for (const end = block + component.keptBlocks * BLOCK_BYTES; block < end; block += BLOCK_BYTES, to += 8 >> shiftX) {
      if (shiftX + shiftY === 6) {
        store<u8>(to, max(0, min(255, ((<i32>load<i16>(block) * <i32>load<u16>(steps) + 4) >> 3) + 128)))
        continue
      }
      for (let at: usize = 0; at < BLOCK_BYTES; at += 32) {
        inline.always(dequantise(block, steps, at))
        inline.always(dequantise(block, steps, at + 16))
      }
      inverseDct(SAMPLES)
      if (shiftX | shiftY) storeReduced(to, stride, shiftX, shiftY)
      else storeFull(to, stride)
    }
  }
}

// Brings a component's samples to the output's resolution. Where that doubles them, each new sample is three parts the
// nearer stored one and one part the farther, rounded as libjpeg rounds it. Other ratios repeat samples.
import { Component } from './frame'

function storedRow(component: Component, row: i32): usize {
  const height = (component.height + (1 << component.shiftY) - 1) >> component.shiftY
  const ring = (component.down * 16) >> component.shiftY
  return component.plane + (max(0, min(row, height - 1)) % ring) * component.stride
}

function threeToOne(near: v128, far: v128): v128 {
  return i16x8.add(i16x8.add(near, far), i16x8.add(near, near))
}

function blendRows(near: usize, far: usize, to: usize, count: usize, bias: i16): void {
  for (let x: usize = 0; x < count; x += 8) {
    const sums = threeToOne(v128.load8x8_u(near + x), v128.load8x8_u(far + x))
    const samples = i16x8.shr_u(i16x8.add(sums, i16x8.splat(bias)), 2)
    v128.store64_lane(to + x, i8x16.narrow_i16x8_u(samples, samples), 0)
  }
}

function doubleAcross(near: usize, far: usize, to: usize, count: usize, leftBias: i16, rightBias: i16): void {
  // The blended row is laid one place on, between copies of its ends, and is then replaced where it lies.
  for (let x: usize = 0; x < count; x += 8)
    v128.store(to + x * 2, threeToOne(v128.load8x8_u(near + x), v128.load8x8_u(far + x)), 2)
  store<u16>(to, load<u16>(to, 2))
  store<u16>(to + count * 2, load<u16>(to + count * 2), 2)
  for (const end = to + count * 2; to < end; to += 16) {
    const middle = v128.load(to, 2)
    const left = i16x8.shr_u(i16x8.add(threeToOne(middle, v128.load(to)), i16x8.splat(leftBias)), 4)
    const right = i16x8.shr_u(i16x8.add(threeToOne(middle, v128.load(to, 4)), i16x8.splat(rightBias)), 4)
    v128.store(to, v128.or(left, i16x8.shl(right, 8)))
  }
}

/** The address of output row `y`, from the first kept MCU on. An MCU is `mcuWidth` by `mcuHeight` in the output. */
export function upsampledRow(component: Component, y: i32, mcuWidth: i32, mcuHeight: i32): usize {
  const across = (component.across * 8) >> component.shiftX
  const down = (component.down * 8) >> component.shiftY
  const row = (y * down) / mcuHeight
  const near = storedRow(component, row)
  if (across === mcuWidth && down === mcuHeight) return near

  const to = component.upsampled
  const doublesDown = down * 2 === mcuHeight
  const far = doublesDown ? storedRow(component, y & 1 ? row + 1 : row - 1) : near
  const stored = min(component.keptBlocks * 8, component.width - component.firstBlock * 8)
  const count = (stored + (1 << component.shiftX) - 1) >> component.shiftX
  if (across === mcuWidth && doublesDown) blendRows(near, far, to, count, <i16>(1 + (y & 1)))
  else if (across * 2 === mcuWidth && doublesDown) doubleAcross(near, far, to, count, 8, 7)
  else if (across * 2 === mcuWidth && down === mcuHeight) doubleAcross(near, far, to, count, 4, 8)
  else {
    const width = (component.keptBlocks / component.across) * mcuWidth
    for (let x = 0; x < width; x++) store<u8>(to + x, load<u8>(near + min((x * across) / mcuWidth, count - 1)))
  }
  return to
}

// What the decoder knows about a picture. The caller allocates STRUCT_BYTES for each of these, and their buffers.
import { BLOCK_BYTES, offsetOf } from './block'

export const STRUCT_BYTES: usize = 256

@unmanaged
export class Component {
  /** A block of quantiser steps. It comes first, so that the component's address is also the block's. */
  steps0: v128
  steps1: v128
  steps2: v128
  steps3: v128
  steps4: v128
  steps5: v128
  steps6: v128
  steps7: v128
  /** Blocks in an MCU. */
  across: i32
  down: i32
  /** Samples in the picture. */
  width: i32
  height: i32
  /** The block columns that are kept, and their coefficients for one row of MCUs. */
  firstBlock: i32
  keptBlocks: i32
  blocks: usize
  /** For progressive files: which coefficients are not zero, for every block in a row of MCUs. */
  masks: usize
  /** Each block gives 8 >> shift samples. */
  shiftX: i32
  shiftY: i32
  /** The samples of two rows of MCUs, in turn. */
  plane: usize
  stride: usize
  /** One row at the output's resolution. */
  upsampled: usize

  blockAt(column: i32, row: i32): usize {
    return this.blocks + (row * this.keptBlocks + column) * BLOCK_BYTES
  }
}

export function setComponent(
  component: Component,
  across: i32,
  down: i32,
  width: i32,
  height: i32,
  steps: usize,
): void {
  component.across = across
  component.down = down
  component.width = width
  component.height = height
  for (let position: usize = 0; position < 64; position++)
    store<u16>(changetype<usize>(component) + offsetOf(position), load<u16>(steps + position * 2))
}

export function setBlocks(component: Component, firstMcu: i32, mcus: i32, blocks: usize, masks: usize): void {
  component.firstBlock = firstMcu * component.across
  component.keptBlocks = mcus * component.across
  component.blocks = blocks
  component.masks = masks
  // Some scans never visit the blocks that only pad an MCU, and those must not show an earlier picture.
  memory.fill(blocks, 0, component.down * component.keptBlocks * BLOCK_BYTES)
}

export function setPlane(
  component: Component,
  shiftX: i32,
  shiftY: i32,
  plane: usize,
  stride: usize,
  upsampled: usize,
): void {
  component.shiftX = shiftX
  component.shiftY = shiftY
  component.plane = plane
  component.stride = stride
  component.upsampled = upsampled
}

/** The components of a picture lie one after another. */
export function componentAt(components: usize, index: i32): Component {
  return changetype<Component>(components + index * STRUCT_BYTES)
}

// What the headers of a JPEG say (T.81 annex B). These are cached, and survive JSON: tables may be plain arrays.
import type { Size } from '../../geometry.ts'

export interface Component {
  readonly id: number
  /** Blocks in an MCU. */
  readonly across: number
  readonly down: number
  /** Which quantiser it uses. */
  readonly table: number
}

export interface Frame extends Size {
  readonly progressive: boolean
  readonly components: readonly Component[]
}

/** One component's share of a scan, with the tables that were in force when the scan began. */
export interface ScanComponent {
  /** An index into the frame's components. */
  readonly component: number
  /** Quantiser steps, in zigzag order. */
  readonly steps: ArrayLike<number>
  /** Huffman tables, as 16 counts and their symbols, where the scan uses them. */
  readonly dc?: ArrayLike<number>
  readonly ac?: ArrayLike<number>
}

export interface Scan {
  /** Where its coded data starts, and where it ends at the latest. */
  readonly start: number
  readonly end: number
  readonly parts: readonly ScanComponent[]
  /** The zigzag positions it covers. */
  readonly first: number
  readonly last: number
  /** The bit position that the scan before it reached, or 0, and the one that it reaches. */
  readonly high: number
  readonly low: number
  readonly restartInterval: number
}

export interface Structure {
  readonly frame: Frame
  readonly scans: readonly Scan[]
}

export const mcuSize = ({ components }: Frame): Size => ({
  width: 8 * Math.max(...components.map(({ across }) => across)),
  height: 8 * Math.max(...components.map(({ down }) => down)),
})

/** The samples that a component has. */
export function componentSize(frame: Frame, index: number): Size {
  const { across, down } = frame.components[index]
  const mcu = mcuSize(frame)
  return {
    width: Math.ceil((frame.width * across * 8) / mcu.width),
    height: Math.ceil((frame.height * down * 8) / mcu.height),
  }
}

/** In a scan of one component, each block is an MCU. */
export function mcuCount(frame: Frame, { parts }: Scan): number {
  const alone = parts.length === 1
  const { width, height } = alone ? componentSize(frame, parts[0].component) : frame
  const mcu = alone ? { width: 8, height: 8 } : mcuSize(frame)
  return Math.ceil(width / mcu.width) * Math.ceil(height / mcu.height)
}

/** Whether the first scan is the only one, so that nothing after its header need be read to find others. */
export const hasOneScan = ({ frame, scans }: Structure): boolean =>
  !frame.progressive && scans[0].parts.length === frame.components.length

/** A component's quantiser is the one in force at its first scan. */
export function stepsOf({ scans }: Structure, component: number): ArrayLike<number> {
  for (const { parts } of scans) for (const part of parts) if (part.component === component) return part.steps
  throw new Error(`No scan has component ${component}`)
}

/** Whether its components have these quantisers. */
export function hasSteps(structure: Structure, quantisers: readonly ArrayLike<number>[]): boolean {
  return quantisers.every((steps, component) => {
    const own = stepsOf(structure, component)
    for (let i = 0; i < 64; i++) if (own[i] !== steps[i]) return false
    return true
  })
}

export const isSubsampled = ({ components }: Frame): boolean =>
  components.some(({ across, down }) => across !== components[0].across || down !== components[0].down)

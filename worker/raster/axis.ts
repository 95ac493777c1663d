import { FILTERS, type Filter } from './filters.ts'

/** What the kernel's weights add up to. */
const UNIT = 1 << 14

/** How one direction of the output lies on the source. Output pixel i covers `step` source pixels from start + i * step. */
export interface Axis {
  readonly start: number
  readonly step: number
  /** In output pixels. */
  readonly length: number
  /** Only source pixels from `min` up to `max` are read; past them the edge repeats. */
  readonly min: number
  readonly max: number
  readonly filter: Filter
}

export const isOneToOne = ({ start, step }: Axis): boolean => step === 1 && Number.isInteger(start)

/** Whether the output is the source's own pixels, with none repeated. */
export const isCrop = (axis: Axis): boolean =>
  isOneToOne(axis) && axis.start >= axis.min && axis.start + axis.length <= axis.max

/** The axis of `length` output pixels from pixel `first` on. */
export const partOf = (axis: Axis, first: number, length: number): Axis => ({
  ...axis,
  start: axis.start + first * axis.step,
  length,
})

/** The same axis on a source whose every `factor` pixels, counted from its origin, were averaged into one. */
export const coarser = (axis: Axis, factor: number): Axis => ({
  ...axis,
  start: axis.start / factor,
  step: axis.step / factor,
  min: Math.floor(axis.min / factor),
  max: Math.ceil(axis.max / factor),
})

// A filter that blurs must not touch pixels that keep their place.
const filterOf = (axis: Axis): Filter => (isOneToOne(axis) ? FILTERS.box : axis.filter)

const reachOf = (axis: Axis) => filterOf(axis).radius * Math.max(1, axis.step)

const centreOf = ({ start, step, min, max }: Axis, index: number) =>
  Math.min(Math.max(start + (index + 0.5) * step - 0.5, min), max - 1)

/** The first source pixel that output pixel `index` is made from. */
export const firstTap = (axis: Axis, index: number): number =>
  Math.max(axis.min, Math.floor(centreOf(axis, index) - reachOf(axis)) + 1)

/** One past the last. */
export const endTap = (axis: Axis, index: number): number =>
  Math.min(axis.max, Math.floor(centreOf(axis, index) + reachOf(axis)) + 1)

/** No output pixel is made from more source pixels than this. */
export const mostTaps = (axis: Axis): number => Math.min(axis.max - axis.min, Math.floor(2 * reachOf(axis) + 1e-6) + 1)

/** Finds the taps of one output pixel after another. What they share is worked out once. */
export class Taps {
  /** Of the pixel that was last moved to, as `firstTap` and `endTap` give them. */
  first = 0
  end = 0
  #centre = 0
  readonly #axis: Axis
  readonly #reach: number
  readonly #weight: Filter['weight']
  readonly #sums: Float64Array

  constructor(axis: Axis) {
    this.#axis = axis
    this.#reach = reachOf(axis)
    this.#weight = filterOf(axis).weight
    this.#sums = new Float64Array(mostTaps(axis))
  }

  moveTo(index: number): void {
    const axis = this.#axis
    this.#centre = centreOf(axis, index)
    this.first = Math.max(axis.min, Math.floor(this.#centre - this.#reach) + 1)
    this.end = Math.min(axis.max, Math.floor(this.#centre + this.#reach) + 1)
  }

  /** Writes `length` weights from `at` on: those of the taps, and then zeros. */
  weigh(weights: Int16Array, at: number, length: number): void {
    const taps = this.end - this.first
    const offset = this.first - this.#centre
    const stretch = Math.max(1, this.#axis.step)
    const sums = this.#sums
    let total = 0
    for (let tap = 0; tap < taps; tap++) {
      total += this.#weight(Math.abs(offset + tap) / stretch)
      sums[tap] = total
    }
    // Rounding the running sum keeps the total exact, so flat colours stay as they are at any ratio.
    for (let tap = 0, given = 0; tap < length; tap++) {
      const due = tap < taps ? Math.round((sums[tap] / total) * UNIT) : UNIT
      weights[at + tap] = due - given
      given = due
    }
  }
}

import { KERNEL_OVERHEAD, type PixelKernel, rowKernels } from '../../wasm/pixels.ts'
import type { Band } from '../contracts/format.ts'
import type { Rect, Size } from '../geometry.ts'
import { type Axis, coarser, endTap, firstTap, isCrop, mostTaps, Taps } from './axis.ts'
import { bandBytes, bandRows, hasAlpha, withKernel } from './bands.ts'
import { FILTERS, type Filter } from './filters.ts'
import type { Raster } from './raster.ts'
import { linearCurves, WHITE } from './srgb.ts'

/** Rows are first averaged in groups, leaving the filter at least this ratio: any reduction then holds few rows. */
const FILTERED_RATIO = 3
/** More rows than this could overflow the 32-bit sums. */
const LARGEST_GROUP = 100_000

/** The most rows of 8-bit samples that 16-bit sums hold. */
const LARGEST_BYTE_GROUP = 257

export interface Scaling {
  readonly x: Axis
  readonly y: Axis
  /** Whether a reduction averages light rather than levels. */
  readonly linear?: boolean
  /** Set for CMYK, whose fourth channel is no alpha. */
  readonly opaque?: boolean
}

const roundUp = (count: number, multiple: number) => Math.ceil(count / multiple) * multiple

const groupOf = ({ step }: Axis) => Math.min(LARGEST_GROUP, Math.max(1, Math.floor(step / FILTERED_RATIO)))

/** The source pixels that `scale` must be given. */
export function windowOf({ x, y }: Scaling): Rect {
  const group = groupOf(y)
  const rows = coarser(y, group)
  const left = firstTap(x, 0)
  const top = Math.max(y.min, firstTap(rows, 0) * group)
  const bottom = Math.min(y.max, endTap(rows, y.length - 1) * group)
  return { x: left, y: top, width: endTap(x, x.length - 1) - left, height: bottom - top }
}

/** Resamples the window of a scaling: down the columns first, where vectors are full, and then along each row. */
export function scale(input: Raster, scaling: Scaling): Raster {
  const { x, y } = scaling
  if (isCrop(x) && isCrop(y)) return input
  const { channels } = input
  const alpha = !scaling.opaque && hasAlpha(input)
  const output = { width: x.length, height: y.length, channels }
  const window = windowOf(scaling)
  const group = groupOf(y)
  const rows = coarser(y, group)
  const curve = scaling.linear && !scaling.opaque && (x.step > 1 || y.step > 1) ? linearCurves() : undefined
  // Samples that need no more than widening are left as bytes until the first sum.
  const plain = !curve && !alpha && group <= LARGEST_BYTE_GROUP
  const samples = input.width * channels
  const stride = output.width * channels
  const rowBytes = roundUp(2 * samples + 32, 64)
  const across = roundUp(mostTaps(x), channels === 1 ? 8 : 2)
  const down = roundUp(mostTaps(rows), 2)
  const sizes = {
    source: samples,
    sums: group > 1 ? 4 * samples : 0,
    ring: down * rowBytes,
    tapRows: 4 * down,
    rowWeights: 2 * down,
    merged: rowBytes + 2 * across * channels,
    firsts: 4 * x.length,
    columnWeights: 2 * across * x.length,
    scaled: 2 * stride,
    band: bandBytes(output),
    widen: 512,
    narrow: WHITE + 1,
  }

  async function* bands(kernel: PixelKernel, source: AsyncIterable<Band>): AsyncGenerator<Band> {
    kernel.reset()
    const at = { ...sizes }
    for (const name of Object.keys(at) as (keyof typeof at)[]) at[name] = kernel.allocate(sizes[name])
    const run = kernel.exports
    const { buffer } = run.memory
    const heap = new Uint8Array(buffer).fill(0, at.sums, at.sums + sizes.sums)
    heap.set(curve?.widen ?? [], at.widen)
    heap.set(curve?.narrow ?? [], at.narrow)
    const firsts = new Int32Array(buffer, at.firsts, x.length)
    const columnWeights = new Int16Array(buffer, at.columnWeights, across * x.length)
    const columnTaps = new Taps(x)
    for (let column = 0; column < x.length; column++) {
      columnTaps.moveTo(column)
      firsts[column] = columnTaps.first - window.x
      columnTaps.weigh(columnWeights, across * column, across)
    }
    const rowTaps = new Taps(rows)
    const vertical = plain && group === 1 ? run.verticalBytes : run.vertical
    const tapRows = new Int32Array(buffer, at.tapRows, down)
    const rowWeights = new Int16Array(buffer, at.rowWeights, down)
    const ringRow = (row: number) => at.ring + (row % down) * rowBytes

    function widen(to: number) {
      if (curve) run.widenLinear(at.source, to, input.width, channels, at.widen)
      else if (alpha) run.premultiply(at.source, to, input.width, channels)
      else run.widen(at.source, to, samples)
    }

    function writeRow(to: number) {
      const taps = roundUp(rowTaps.end - rowTaps.first, 2)
      for (let tap = 0; tap < taps; tap++) tapRows[tap] = ringRow(rowTaps.first + tap)
      rowTaps.weigh(rowWeights, 0, taps)
      vertical(at.tapRows, at.rowWeights, taps, at.merged, samples)
      run.horizontal(at.merged, at.scaled, x.length, channels, at.firsts, at.columnWeights, across)
      if (curve) run.narrowLinear(at.scaled, to, x.length, channels, at.narrow)
      else if (alpha) run.unpremultiply(at.scaled, to, x.length, channels)
      else run.narrow(at.scaled, to, stride)
    }

    let read = window.y
    let grouped = 0

    /** Takes the next source row. True if that completes a row of the ring. */
    function takeRow(data: Uint8Array): boolean {
      const to = ringRow(Math.floor(read++ / group))
      heap.set(data, plain && group === 1 ? to : at.source)
      if (!plain) widen(group > 1 ? at.merged : to)
      if (group === 1) return true
      if (plain) run.accumulateBytes(at.source, at.sums, samples)
      else run.accumulate(at.merged, at.sums, samples)
      grouped++
      if (read % group !== 0 && read < window.y + window.height) return false
      ;(plain ? run.averageBytes : run.average)(at.sums, to, samples, grouped)
      grouped = 0
      return true
    }

    let written = 0
    let waiting = 0
    rowTaps.moveTo(0)
    for await (const band of source)
      for (let line = 0; line < band.rows; line++) {
        if (!takeRow(band.data.subarray(line * samples, (line + 1) * samples))) continue
        while (written < y.length && rowTaps.end <= Math.ceil(read / group)) {
          writeRow(at.band + waiting++ * stride)
          rowTaps.moveTo(++written)
          if (waiting < bandRows(output) && written < y.length) continue
          yield { rows: waiting, data: kernel.bytes(at.band, waiting * stride) }
          waiting = 0
        }
      }
  }

  const bytes = Object.values(sizes).reduce((sum, part) => sum + part, input.bytes + KERNEL_OVERHEAD + 8 * across)
  return { ...input, ...output, bytes, bands: () => withKernel(rowKernels, input.bands(), bands) }
}

const wholeAxis = (max: number, length: number, step: number, filter: Filter): Axis => ({
  start: 0,
  step,
  length,
  min: 0,
  max,
  filter,
})

/** Stretches a whole raster to a size. */
export const resize = (input: Raster, { width, height }: Size, filter: Filter = FILTERS.bicubic): Raster =>
  scale(input, {
    x: wholeAxis(input.width, width, input.width / width, filter),
    y: wholeAxis(input.height, height, input.height / height, filter),
  })

/** The next level of a pyramid: exactly half the scale, with the size rounded up. */
export const halve = (input: Raster, filter: Filter = FILTERS.bicubic, linear = false): Raster =>
  scale(input, {
    x: wholeAxis(input.width, Math.ceil(input.width / 2), 2, filter),
    y: wholeAxis(input.height, Math.ceil(input.height / 2), 2, filter),
    linear,
  })

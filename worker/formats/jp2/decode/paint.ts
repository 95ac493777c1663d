// Turns one cell into 8-bit pixels.
import type { Jp2Kernel } from '../../../../wasm/jp2.ts'
import type { Tone } from '../../../contracts/format.ts'
import { UnsupportedImageError } from '../../../errors.ts'
import { toneTable } from '../../shared/tone.ts'
import type { Bounds } from '../codestream/grid.ts'
import { type Channel, colourChannels, type DecodeTarget } from '../codestream/layout.ts'
import type { Tile } from '../index/tile-index.ts'
import type { BlockBatch, Cell } from './batch.ts'
import { CODEWORD_BYTES, PACKED_BYTES } from './code-block.ts'
import { componentsOf, missingLevels, type Support, supportOf } from './support.ts'
import { addressOf, type Plane, planeBytes, type SynthesisContext, synthesize } from './synthesis.ts'

/** The kernel's tables, a block's bytes and samples, a tone's table, and the rounding of the heap to pages. */
const FIXED_BYTES = 490_000

interface Decoded {
  readonly support: Support
  readonly area: Bounds
  readonly plane: Plane
  readonly reversible: boolean
}

/** Rows of 8-bit samples with no padding, `step` bytes from one to the next. */
interface Samples {
  readonly at: number
  readonly step: number
  readonly from?: Decoded
}

/** The most heap that painting `width` by `height` pixels of a tile takes. */
export function heapFor(target: DecodeTarget, tile: Tile, width: number, height: number): number {
  const components = componentsOf(target, tile)
  const spread = 2 ** Math.max(...components.map((component) => missingLevels(target, tile, component)))
  const levels = Math.max(...components.map((component) => tile.coding.components[component].levels)) - target.level
  const { result, working } = planeBytes(width * spread, height * spread, levels)
  const bytes = (2 * target.layout.channels.length + 3) * width * height * spread ** 2 + 4 * (width + height)
  // The working planes are given back before the bytes are made.
  return FIXED_BYTES + components.length * result + Math.max(working, bytes)
}

/** The address of a plane's first sample, its stride, and its size: how the kernel's conversions start. */
const rowsOf = ({ plane, area }: Decoded) =>
  [addressOf(plane, area.x0, area.y0), plane.stride, area.x1 - area.x0, area.y1 - area.y0] as const

/** A tone is looked up by a sample's first bits, up to so many. */
const MAX_TONE_BITS = 16

/** One plane of deep samples through the target's tone. */
function tonedSamples(kernel: Jp2Kernel, tone: Tone, from: Decoded, precision: number): number {
  const bits = Math.min(precision, MAX_TONE_BITS)
  const rows = rowsOf(from)
  const to = kernel.allocate(rows[2] * rows[3])
  const top = kernel.top
  const table = kernel.allocate(2 ** bits)
  toneTable(tone, bits, kernel.bytes(table, 2 ** bits))
  kernel.exports.paletteToBytes(...rows, from.reversible, 2 ** (precision - 1), precision - bits, to, table, 2 ** bits)
  kernel.reset(top)
  return to
}

function colourSamples(kernel: Jp2Kernel, [first, second, third]: Decoded[], precision: number): number {
  const [at, stride, width, height] = rowsOf(first)
  const to = kernel.allocate(3 * width * height)
  const others = [rowsOf(second)[0], rowsOf(third)[0]] as const
  kernel.exports.colourToBytes(at, ...others, stride, width, height, first.reversible, precision, to)
  return to
}

function channelSamples(
  kernel: Jp2Kernel,
  target: DecodeTarget,
  { component, palette }: Channel,
  from: Decoded,
): number {
  const { precision, signed } = target.layout.grid.components[component]
  const rows = rowsOf(from)
  const to = kernel.allocate(rows[2] * rows[3])
  if (palette) {
    const table = kernel.allocate(palette.length)
    const middle = signed ? 0 : 2 ** (precision - 1)
    kernel.bytes(table, palette.length).set(palette)
    kernel.exports.paletteToBytes(...rows, from.reversible, middle, 0, to, table, palette.length)
  } else kernel.exports.planeToBytes(...rows, from.reversible, precision, to)
  return to
}

/** Each pixel takes the nearest sample of each channel. */
function interleave(kernel: Jp2Kernel, channels: readonly Samples[], { x0, y0, x1, y1 }: Bounds): number {
  const [width, height] = [x1 - x0, y1 - y0]
  const to = kernel.allocate(width * height * channels.length)
  const table = kernel.allocate(4 * (width + height))
  const entries = new Int32Array(kernel.heap.buffer, table, width + height)
  for (const [index, { at, step, from }] of channels.entries()) {
    entries.fill(0, 0, width).fill(at, width)
    if (from) {
      const { support, area } = from
      for (let x = 0; x < width; x++) entries[x] = (support.column(x0 + x) - area.x0) * step
      for (let y = 0; y < height; y++)
        entries[width + y] += (support.row(y0 + y) - area.y0) * (area.x1 - area.x0) * step
    }
    kernel.exports.interleave(table, width, table + 4 * width, height, to + index, channels.length)
  }
  return to
}

/** Returns the cell's pixels, in the kernel's memory. */
export function paint(
  { kernel, source, cache, passing }: Omit<SynthesisContext, 'blocks' | 'codeword' | 'packed'> & { source: BlockBatch },
  target: DecodeTarget,
  { tile, area }: Cell,
): Uint8Array {
  const { grid, channels } = target.layout
  kernel.reset()
  const context = {
    kernel,
    source,
    blocks: source.blocks,
    cache,
    passing,
    codeword: kernel.allocate(CODEWORD_BYTES),
    packed: kernel.allocate(PACKED_BYTES),
  }
  const decoded: Decoded[] = []
  for (const component of componentsOf(target, tile)) {
    const support = supportOf(target, tile, component, area)
    const last = support.stages.at(-1)
    const { reversible } = tile.coding.components[component]
    if (last)
      decoded[component] = {
        support,
        area: last.result,
        plane: synthesize(context, support.stages, source.subbandsOf(tile, component)),
        reversible,
      }
  }

  const joined = tile.coding.colourTransform && decoded[0] !== undefined
  if (joined && new Set([0, 1, 2].map((component) => missingLevels(target, tile, component))).size > 1)
    throw new UnsupportedImageError('the colour components of one of its tiles have too few levels, and not the same')
  const { tone } = target
  if (joined && tone) {
    const [at, ...shape] = rowsOf(decoded[0])
    kernel.exports.undoColourTransform(
      at,
      rowsOf(decoded[1])[0],
      rowsOf(decoded[2])[0],
      ...shape,
      decoded[0].reversible,
    )
  }
  const rgb = joined && !tone ? colourSamples(kernel, decoded, grid.components[0].precision) : 0
  const samples = channels.map((channel, index): Samples => {
    const from = decoded[channel.component]
    if (joined && channel.component < 3 && channel.palette)
      throw new UnsupportedImageError('it applies a palette after a colour transform')
    if (rgb && channel.component < 3) return { at: rgb + channel.component, step: 3, from }
    if (from && tone && index < colourChannels(channels))
      return { at: tonedSamples(kernel, tone, from, grid.components[channel.component].precision), step: 1, from }
    if (from) return { at: channelSamples(kernel, target, channel, from), step: 1, from }
    // A sliver of a tile may have no sample of a subsampled component.
    const neutral = kernel.allocate(1)
    kernel.bytes(neutral, 1)[0] = 128
    return { at: neutral, step: 0 }
  })

  const ready = samples.every(({ at, step }, index) => {
    const { component } = channels[index]
    const { dx, dy } = grid.components[component]
    const aligned = dx * dy === 1 && missingLevels(target, tile, component) === 0
    return aligned && step === samples.length && at === samples[0].at + index
  })
  const at = ready ? samples[0].at : interleave(kernel, samples, area)
  return kernel.bytes(at, (area.x1 - area.x0) * (area.y1 - area.y0) * channels.length)
}

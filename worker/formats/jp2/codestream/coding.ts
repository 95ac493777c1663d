import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import type { Grid } from './grid.ts'
import { COC, COD, POC, QCC, QCD, RGN, type Segment, uint16 } from './markers.ts'

export const ORDERS = ['LRCP', 'RLCP', 'RPCL', 'PCRL', 'CPRL'] as const

// Code-block styles (T.800 table A.19, T.814 table A.3).
export const BYPASS = 1
export const TERMINATE_ALL = 4
export const HIGH_THROUGHPUT = 64
const MIXED = 128

const MAX_LAYERS = 16_384
export const MAX_PROGRESSIONS = 128

/** The markers that a `Coding` is made of. */
export const CODING_MARKERS = [COD, COC, QCD, QCC, RGN, POC]

/** DCO, DFS, ADS, NLT and MCO (T.801 annex A): samples would be wrong if these were ignored. */
const PART_2_MARKERS = [0xff70, 0xff72, 0xff73, 0xff76, 0xff77]

interface CodingStyle {
  readonly levels: number
  /** As powers of two. */
  readonly blockWidth: number
  readonly blockHeight: number
  readonly blockStyle: number
  readonly reversible: boolean
  /** For each resolution, the powers of two of the height and width, in four bits each. Empty for none. */
  readonly precincts: readonly number[]
}

interface Quantization {
  readonly guardBits: number
  /** Whether the first step stands for all bands (E-5). */
  readonly derived: boolean
  /** For each band, 5 bits of exponent and 11 of mantissa. */
  readonly steps: readonly number[]
}

export interface ComponentCoding extends CodingStyle, Quantization {
  /** How many bit-planes a region of interest was moved up by. */
  readonly regionShift: number
}

/** One run of packets (A.6.6). The ranges do not include their ends. */
export interface Progression {
  readonly order: number
  readonly firstResolution: number
  readonly resolutionEnd: number
  readonly firstComponent: number
  readonly componentEnd: number
  readonly layerEnd: number
}

/** How a tile is coded. */
export interface Coding {
  readonly order: number
  readonly layers: number
  readonly colourTransform: boolean
  /** Empty unless the order changes. */
  readonly progressions: readonly Progression[]
  readonly components: readonly ComponentCoding[]
}

/** A sound codestream that the window decoder does not read, and OpenJPEG may. */
export class UnreadFeatureError extends UnsupportedImageError {
  readonly feature: string

  constructor(feature: string) {
    super(`it uses ${feature}`)
    this.feature = feature
  }
}

const invalid = (marker: string) => new CorruptImageError(`its ${marker} marker is not valid`)

function readStyle(flags: number, data: Uint8Array): CodingStyle {
  const [levels, width, height, blockStyle, wavelet] = data
  if (flags > 7 || levels > 32 || wavelet > 1)
    throw new UnsupportedImageError('it uses a wavelet or partition of JPEG 2000 Part 2')
  if (blockStyle & MIXED) throw new UnsupportedImageError('it uses HT and classic code-blocks mixed in one component')
  const precincts = flags & 1 ? [...data.subarray(5, 6 + levels)] : []
  const tiny = precincts.some((size, resolution) => resolution > 0 && (size < 16 || size % 16 === 0))
  if (data.length < 5 + (flags & 1 ? levels + 1 : 0) || width + height > 8 || tiny) throw invalid('COD or COC')
  return { levels, blockWidth: width + 2, blockHeight: height + 2, blockStyle, reversible: wavelet === 1, precincts }
}

function readQuantization(data: Uint8Array): Quantization {
  const kind = data[0] & 31
  if (kind > 2) throw new UnsupportedImageError('it uses a quantization of JPEG 2000 Part 2')
  const length = Math.min(97, kind === 0 ? data.length - 1 : (data.length - 1) >> 1)
  if (length < 1) throw invalid('QCD or QCC')
  const steps = Array.from({ length }, (_, i) => (kind === 0 ? (data[1 + i] >> 3) << 11 : uint16(data, 1 + 2 * i)))
  return { guardBits: data[0] >> 5, derived: kind === 1, steps }
}

export function readProgressions(segments: readonly Segment[]): Progression[] {
  const progressions: Progression[] = []
  for (const { marker, data } of segments)
    for (let at = 0; marker === POC && at < data.length; at += 7) {
      const [firstResolution, firstComponent, , , resolutionEnd, componentEnd, order] = data.subarray(at)
      if (!(order < ORDERS.length)) throw invalid('POC')
      if (progressions.length === MAX_PROGRESSIONS)
        throw new UnreadFeatureError(`more than ${MAX_PROGRESSIONS} changes of packet order`)
      const ranges = { firstResolution, resolutionEnd, firstComponent, componentEnd: componentEnd || 256 }
      progressions.push({ order, ...ranges, layerEnd: uint16(data, at + 2) })
    }
  return progressions
}

function readGeneral(data: Uint8Array, grid: Grid) {
  const layers = uint16(data, 2)
  if (data.length < 10 || data[1] >= ORDERS.length || layers === 0) throw invalid('COD')
  if (layers > MAX_LAYERS) throw new UnreadFeatureError(`more than ${MAX_LAYERS} layers`)
  if (data[4] > 1) throw new UnsupportedImageError('it uses a component transform of JPEG 2000 Part 2')
  return { order: data[1], layers, colourTransform: data[4] === 1 && grid.components.length >= 3 }
}

function checkColourTransform({ components }: Coding, grid: Grid): void {
  const [first] = grid.components
  for (const index of [1, 2]) {
    const { dx, dy, precision } = grid.components[index]
    if (dx !== first.dx || dy !== first.dy || components[index].reversible !== components[0].reversible)
      throw new CorruptImageError('its colour transform joins components of different sizes or wavelets')
    if (precision !== first.precision)
      throw new UnsupportedImageError('it uses a colour transform across different bit depths')
  }
}

/** The coding that a main header sets, or that a tile's header makes of the `main` one (A.6). */
export function readCoding(segments: readonly Segment[], grid: Grid, main?: Coding): Coding {
  if (segments.some(({ marker }) => PART_2_MARKERS.includes(marker)))
    throw new UnsupportedImageError('it uses a transform of JPEG 2000 Part 2')
  const find = (kind: number, component?: number) =>
    segments.findLast(({ marker, data }) => marker === kind && (component === undefined || data[0] === component))?.data
  const cod = find(COD)
  const qcd = find(QCD)
  const general = cod ? readGeneral(cod, grid) : main
  const components = grid.components.map((_, index): ComponentCoding => {
    const inherited = main?.components[index]
    const coc = find(COC, index)
    const quantizer = find(QCC, index)?.subarray(1) ?? qcd
    const style = coc ? readStyle(coc[1], coc.subarray(2)) : cod && readStyle(cod[0], cod.subarray(5))
    const quantization = quantizer && readQuantization(quantizer)
    const region = find(RGN, index)
    if (region && (region.length !== 3 || region[1] !== 0)) throw invalid('RGN')
    const regionShift = region?.[2] ?? inherited?.regionShift ?? 0
    if (inherited) return { ...inherited, ...style, ...quantization, regionShift }
    if (!style || !quantization) throw new CorruptImageError('its main header lacks a COD or QCD marker')
    return { ...style, ...quantization, regionShift }
  })
  if (!general) throw new CorruptImageError('its main header lacks a COD marker')
  if (components.some(({ derived, steps, levels }) => !derived && steps.length <= 3 * levels))
    throw new CorruptImageError('its QCD or QCC marker has fewer steps than there are subbands')
  const own = readProgressions(segments)
  const coding = { ...general, components, progressions: own.length > 0 ? own : (main?.progressions ?? []) }
  if (coding.colourTransform) checkColourTransform(coding, grid)
  return coding
}

/** The pass after the last one of the codeword segment that `pass` is in (table D.9). Not for HT blocks. */
export function segmentEnd(blockStyle: number, pass: number): number {
  if (blockStyle & TERMINATE_ALL) return pass + 1
  if (!(blockStyle & BYPASS)) return 256
  return pass < 10 ? 10 : pass + (pass % 3 === 1 ? 2 : 1)
}

// Which samples are black and white, where the bit depth does not say.
import type { Input, Tone } from '../../contracts/format.ts'
import { budget, MB } from '../../runtime/budget.ts'
import type { SampleRange } from '../shared/unpacker.ts'
import type { TiffFields } from './file.ts'
import type { Image } from './image.ts'
import { type PixelFormat, scalingOf } from './pixels.ts'
import { planSurvey, sampleBytes } from './survey.ts'
import { Photometric, Tag } from './tags.ts'

/** A pyramid is measured on its largest level of at most this size. */
const MEASURED_BYTES = 16 * MB
/** Floating-point copies of integer images keep the integers' range. */
const USUAL_MAXIMA = [255, 65535]

export const colourCount = ({ packing, alpha }: PixelFormat): number =>
  packing.channels.length - (alpha === 'none' ? 0 : 1)

/** Whether the samples themselves are the amounts of light or ink that are shown. */
export const isDirect = ({ codec, pixels: { photometric } }: Image): boolean =>
  codec !== 'JPEG 2000' && photometric !== Photometric.palette && photometric !== Photometric.ycbcr

/** The caller holds no reservation. Samples that GDAL_NODATA marks are left out. */
export async function measureSamples(input: Input, images: readonly Image[]): Promise<SampleRange> {
  const image = images.find((level) => sampleBytes(level) <= MEASURED_BYTES) ?? images[images.length - 1]
  const { pixels } = image
  const colours = colourCount(pixels)
  const channels = pixels.packing.channels.map((channel, c) =>
    c < colours ? { ...channel, wide: scalingOf(pixels, c) } : channel,
  )
  const { bytes, run } = planSurvey(input, {
    ...image,
    pixels: { ...pixels, packing: { ...pixels.packing, channels } },
  })
  return budget.spend(bytes, input.scope.signal, () => run(({ unpacker }) => unpacker.rangeOf(colours)))
}

/** The range that the fields give, if it is narrower than that of the bit depth or the samples are floating point. */
export function statedTone(fields: TiffFields, pixels: PixelFormat): Tone | undefined {
  const { bits, kind } = pixels
  const { scale, offset } = scalingOf(pixels, 0)
  const between = (least: number, most: number) => {
    const [low, high] = [least, most].map((value) => value * scale + offset).sort((a, b) => a - b)
    return Math.abs(least) < 1e30 && Math.abs(most) < 1e30 && least < most ? { low, high } : undefined
  }
  const all = (tag: number) => fields.numbers(tag)?.slice(0, colourCount(pixels)) ?? []
  if (kind === 'float' || bits > 16) return between(Math.min(...all(Tag.leastValue)), Math.max(...all(Tag.mostValue)))
  const most = Math.max(...all(Tag.maxSampleValue))
  // In 8 bits it is more often a statistic than a scale, unless it is that of a smaller depth.
  const meant = most < 2 ** (kind === 'signed' ? bits - 1 : bits) - 1 && (bits > 8 || (most & (most + 1)) === 0)
  return meant ? between(0, most) : undefined
}

/** Undefined for plain scaling. Fields are believed only where the samples agree with them. */
export async function chooseTone(input: Input, images: readonly Image[], stated?: Tone): Promise<Tone | undefined> {
  const { bits, kind, model } = images[0].pixels
  if (!isDirect(images[0]) || model === 'lab' || !(stated || kind === 'float' || bits > 16)) return undefined
  const { low, high, mostlyInside } = await measureSamples(input, images.filter(isDirect))
  const measured = low < high ? { low, high } : undefined
  const slack = stated ? (stated.high - stated.low) / 20 : 0
  const fitting = stated && low >= stated.low - slack && high <= stated.high + slack ? stated : undefined
  if (kind === 'float') {
    // Highlights may pass white, and filters overshoot.
    if (mostlyInside) return undefined
    const usual = USUAL_MAXIMA.find((most) => low > -most / 20 && high > most / 2 && high < 1.05 * most)
    return fitting ?? (usual ? { low: 0, high: usual } : measured)
  }
  // Counts and heights that are stored in 32 bits seldom use more than 16 of them.
  if (bits > 16 && high - low < 1 / 256) return fitting && fitting.high - fitting.low < 1 / 256 ? fitting : measured
  return fitting
}

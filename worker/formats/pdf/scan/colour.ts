// What an image's samples stand for: its colour space and its Decode array (ISO 32000-1, 8.6 and 8.9.5.2).
import { type Colour, channelCount } from '../../../contracts/format.ts'
import type { PdfDocument } from '../objects/document.ts'
import {
  asCount,
  asDictionary,
  asNumbers,
  asStream,
  type Dictionary,
  doubtUnless,
  type PdfValue,
} from '../objects/values.ts'

/** Calibrated spaces count as the device's own, as they do on the pages that PDFium draws. */
const MODELS = new Map<PdfValue, Colour['model']>([
  ['DeviceGray', 'gray'],
  ['CalGray', 'gray'],
  ['DeviceRGB', 'rgb'],
  ['CalRGB', 'rgb'],
  ['DeviceCMYK', 'cmyk'],
])
const MODELS_BY_COUNT: Readonly<Record<number, Colour['model']>> = { 1: 'gray', 3: 'rgb', 4: 'cmyk' }

export interface ColourSpace {
  readonly colour: Colour
  /** The colours of an indexed space, one after another. */
  readonly palette?: Uint8Array
}

export const GRAY: ColourSpace = { colour: { model: 'gray', alpha: false } }

export const componentCount = ({ colour, palette }: ColourSpace): number => (palette ? 1 : channelCount(colour))

/** `named` holds the page's own spaces, which may also stand in for the device's. */
export async function colourSpaceOf(
  document: PdfDocument,
  value: PdfValue,
  named?: Dictionary,
  depth = 0,
): Promise<ColourSpace> {
  const [family, ...rest] = await document.list(value)
  doubtUnless(typeof family === 'string' && depth < 4, 'its colour space is not valid')
  const replacement = rest.length === 0 && named?.get(family.replace(/^Device/, 'Default'))
  if (replacement) return colourSpaceOf(document, replacement, undefined, depth + 1)
  const model = MODELS.get(family)
  if (model) return { colour: { model, alpha: false } }

  if (family === 'ICCBased') {
    const stream = asStream(rest[0])
    const own = MODELS_BY_COUNT[asCount(await document.get(stream.dictionary, 'N'))]
    const range = await document.list(stream.dictionary.get('Range'))
    doubtUnless(own && range.every((end, index) => end === index % 2), 'its colour space is a rare one')
    return { colour: { model: own, alpha: false, icc: new Uint8Array(await document.data(stream)) } }
  }
  doubtUnless(family === 'Indexed', 'its colour space is a rare one')
  const [base, last, lookup] = rest
  const { colour, palette } = await colourSpaceOf(document, base ?? null, named, depth + 1)
  const entries = lookup instanceof Uint8Array ? lookup : await document.data(asStream(lookup))
  const length = (asCount(last) + 1) * channelCount(colour)
  doubtUnless(!palette && length <= entries.length, 'its palette is not valid')
  return { colour, palette: entries.subarray(0, length) }
}

export async function namedSpaces(document: PdfDocument, resources: Dictionary): Promise<Dictionary | undefined> {
  const spaces = await document.get(resources, 'ColorSpace')
  return spaces ? asDictionary(spaces) : undefined
}

/** For each channel of the colour, the 8-bit value of every sample. `flip` has the bits that were stored inverted. */
export function sampleTables(space: ColourSpace, decode: readonly PdfValue[], bits: number, flip = 0): Uint8Array[] {
  const { colour, palette } = space
  const channels = channelCount(colour)
  const max = 2 ** bits - 1
  const ranges = decode.length > 0 ? asNumbers(decode, 2 * componentCount(space)) : undefined
  const clamped = (value: number, most: number) => Math.min(most, Math.max(0, Math.round(value)))
  return Array.from({ length: channels }, (_, channel) => {
    const [low, high] = ranges?.slice(palette ? 0 : 2 * channel) ?? [0, palette ? max : 1]
    return Uint8Array.from({ length: max + 1 }, (_, sample) => {
      const value = low + ((sample ^ flip) * (high - low)) / max
      return palette
        ? palette[clamped(value, palette.length / channels - 1) * channels + channel]
        : clamped(255 * value, 255)
    })
  })
}

export const isIdentity = (table: Uint8Array): boolean =>
  table.length === 256 && table.every((value, sample) => value === sample)

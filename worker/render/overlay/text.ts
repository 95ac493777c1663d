import type { Font } from 'fontkit'
import { area, type Size } from '../../geometry.ts'
import type { StringOverlay } from '../../iiif/plan.ts'
import { collect, type Pixels, rasterOf, sampleCount } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { parseColour } from '../../settings/colour.ts'
import type { Position } from '../../settings/overlay-position.ts'
import { layOver } from './blend.ts'
import { edgesOf, fill, stroke } from './outlines.ts'
import { type Line, typeset, wrap } from './typeset.ts'

/** Around text on a visible background. */
const PADDING = 5
/** What a weight of 2 adds to the width of a stem, in ems: about the difference between a regular and a bold face. */
const BOLD_EMS = 0.045
/** The glyphs of the longest text, and the edges of one. */
const OUTLINE_BYTES = MB

/** Every tile of a viewer has the same text, so one up to this size is drawn once. */
const MAX_KEPT_BYTES = MB / 2

const kept = new MemoryCache<Pixels>('overlay texts', 2 * MB)

type TextStyle = Required<StringOverlay>

interface TextBlock extends Size {
  readonly lines: readonly Line[]
  readonly size: number
  readonly margin: number
}

const boldness = (style: TextStyle) => Math.max(0, style.font_weight - 1) * BOLD_EMS

const lineHeight = ({ ascent, descent, lineGap, unitsPerEm }: Font) => (ascent - descent + lineGap) / unitsPerEm

/** The text at the largest allowed size that fits the room, if there is one. */
function fit(style: TextStyle, fonts: readonly Font[], position: Position, room: Size): TextBlock | undefined {
  const margin = (parseColour(style.background_color)[3] > 0 ? PADDING : 0) + Math.ceil(style.stroke_width / 2)
  const [width, height] = [room.width - 2 * margin, room.height - 2 * margin]
  const bold = boldness(style)
  const set = (text: string) => typeset(text, fonts, style.glyph_spacing + bold)
  const paragraphs = style.string.split(/\r?\n/).map((text) => text.replace(/\p{Cc}/gu, ' '))
  const wrapped = (text: string) => wrap(text, width / style.font_size - bold, (part) => set(part).width)
  const lines = (style.word_wrap ? paragraphs.flatMap(wrapped) : paragraphs).map(set)
  const ems = {
    width: Math.max(...lines.map((line) => line.width)) + bold,
    height: lines.length * lineHeight(fonts[0]),
  }
  const largest = Math.min(width / ems.width, height / ems.height)
  const size = position === 'scaled' ? largest : style.font_size - Math.max(0, Math.ceil(style.font_size - largest))
  const least =
    position === 'scaled' ? 1 : style.word_wrap ? style.font_size : Math.min(style.font_size, style.font_min_size)
  if (!(size >= least && ems.width > 0)) return undefined
  const outer = (side: number) => Math.ceil(side * size - 1e-6) + 2 * margin
  return { lines, size, margin, width: outer(ems.width), height: outer(ems.height) }
}

function drawnText(style: TextStyle, fonts: readonly Font[], position: Position, room: Size): Raster | undefined {
  const block = style.string.trim() ? fit(style, fonts, position, room) : undefined
  if (!block) return undefined
  const { width, height, lines, size, margin } = block
  const colours = [style.background_color, style.stroke_color, style.color].map(parseColour)
  const channels = colours.every(([red, green, blue]) => red === green && green === blue) ? 2 : 4
  const alignment = typeof position === 'string' ? 0.5 : position.x
  const thickening = (boldness(style) * size) / 2

  function draw() {
    const [outline, letters] = [0, 1].map(() => ({ width, height, data: new Uint8Array(width * height) }))
    const [{ ascent, lineGap, unitsPerEm }] = fonts
    for (const [index, line] of lines.entries()) {
      const left = margin + thickening + alignment * (width - 2 * (margin + thickening) - line.width * size)
      const baseline = Math.round(margin + ((ascent + lineGap / 2) / unitsPerEm + index * lineHeight(fonts[0])) * size)
      for (const glyph of line.glyphs) {
        const edges = edgesOf(glyph, size, [left, baseline])
        fill(letters, edges)
        stroke(letters, edges, thickening)
        if (style.stroke_width > 0) stroke(outline, edges, thickening + style.stroke_width / 2)
      }
    }
    return [undefined, outline.data, letters.data]
  }

  async function* bands() {
    const masks = draw()
    const data = new Uint8Array(width * channels)
    for (let y = 0; y < height; y++) {
      data.fill(0)
      for (const [index, colour] of colours.entries()) {
        const mask = masks[index]
        for (let x = 0; x < width; x++) {
          const opacity = (colour[3] / 255) * (mask ? mask[y * width + x] / 255 : 1)
          if (opacity > 0) layOver(data, x * channels, channels, colour, 0, 1, opacity)
        }
      }
      yield { rows: 1, data }
    }
  }
  return { width, height, channels, bytes: 2 * area(block) + width * channels + OUTLINE_BYTES, bands }
}

/** A text on its background, as a layer with alpha; undefined if it is blank or does not fit. */
export function textLayer(
  style: TextStyle,
  fonts: readonly Font[],
  position: Position,
  room: Size,
): Raster | undefined {
  const key = JSON.stringify([style, room, fonts[0].postscriptName, fonts[0].version])
  const known = kept.get(key)
  if (known) return rasterOf(known)
  const layer = drawnText(style, fonts, position, room)
  if (!layer || sampleCount(layer) > MAX_KEPT_BYTES) return layer
  const bands = async function* () {
    const pixels = await collect(layer)
    kept.set(key, pixels, pixels.data.length)
    yield* rasterOf(pixels).bands()
  }
  return { ...layer, bytes: layer.bytes + sampleCount(layer), bands }
}

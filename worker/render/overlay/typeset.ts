import createBidi, { type Bidi } from 'bidi-js'
import type { Font, Glyph } from 'fontkit'

/** A glyph on a line. Lengths are in ems, with y up from the baseline. */
export interface PlacedGlyph {
  readonly glyph: Glyph
  readonly unitsPerEm: number
  readonly x: number
  readonly y: number
}

export interface Line {
  readonly glyphs: readonly PlacedGlyph[]
  readonly width: number
}

interface FontRun {
  text: string
  readonly font: Font
  /** The embedding level of UAX 9: odd runs go from right to left. */
  readonly level: number
  readonly start: number
}

let bidi: Bidi | undefined

/** Cuts a line into runs of one font and direction, from left to right. */
function runsOf(text: string, fonts: readonly Font[]): FontRun[] {
  bidi ??= createBidi()
  const embedding = bidi.getEmbeddingLevels(text)
  const runs: FontRun[] = []
  for (const { 0: written, index: start } of text.matchAll(/./gsu)) {
    const level = embedding.levels[start]
    const character = (level % 2 && bidi.getMirroredCharacter(written)) || written
    const font = fonts.find((candidate) => candidate.hasGlyphForCodePoint(character.codePointAt(0) ?? 0)) ?? fonts[0]
    const last = runs.at(-1)
    if (last?.font === font && last.level === level) last.text += character
    else runs.push({ text: character, font, level, start })
  }
  const order = bidi.getReorderedIndices(text, embedding)
  return runs.sort((a, b) => order.indexOf(a.start) - order.indexOf(b.start))
}

/** Shapes one line, with `spacing` ems added between letters. */
export function typeset(text: string, fonts: readonly Font[], spacing: number): Line {
  const glyphs: PlacedGlyph[] = []
  let pen = 0
  let gap = 0
  for (const { text: part, font, level } of runsOf(text, fonts)) {
    const { unitsPerEm } = font
    // A ligature cannot be spaced out, and Arabic letters would come apart.
    const features = { liga: spacing === 0 }
    const run = font.layout(part, features, undefined, undefined, level % 2 ? 'rtl' : 'ltr')
    for (const [index, { xAdvance, xOffset, yOffset }] of run.positions.entries()) {
      if (xAdvance > 0) pen += gap
      glyphs.push({ glyph: run.glyphs[index], unitsPerEm, x: pen + xOffset / unitsPerEm, y: yOffset / unitsPerEm })
      pen += xAdvance / unitsPerEm
      gap = run.script === 'arab' ? 0 : spacing
    }
  }
  return { glyphs, width: Math.max(0, pen) }
}

/** Breaks a paragraph between words so that lines are at most `most` wide. A longer word gets a line of its own. */
export function wrap(paragraph: string, most: number, widthOf: (text: string) => number): string[] {
  const lines = ['']
  for (const word of paragraph.match(/\s*\S+/g) ?? []) {
    const line = lines[lines.length - 1]
    if (line && widthOf(line + word) > most) lines.push(word.trimStart())
    else lines[lines.length - 1] += word
  }
  return lines
}

import type { Font, Glyph } from 'fontkit'

/** A glyph on a line. Lengths are in ems, with y up from the baseline. */
export interface Placed {
  readonly glyph: Glyph
  readonly unitsPerEm: number
  readonly x: number
  readonly y: number
}

export interface Line {
  readonly glyphs: readonly Placed[]
  readonly width: number
}

const RIGHT_TO_LEFT = /[\p{sc=Arabic}\p{sc=Hebrew}\p{sc=Syriac}\p{sc=Thaana}\p{sc=Nko}]/u
const STRONG = /[\p{L}\p{N}]/u

interface Run {
  text: string
  readonly font: Font
  readonly backwards: boolean
}

/** Cuts a line into runs of one font and direction, from left to right. */
function runsOf(text: string, fonts: readonly Font[]): Run[] {
  const characters = [...text]
  const isBackwards = (character: string) => /\p{L}/u.test(character) && RIGHT_TO_LEFT.test(character)
  const base = isBackwards(characters.find((character) => /\p{L}/u.test(character)) ?? '')
  const runs: Run[] = []
  let before = base
  for (const [index, character] of characters.entries()) {
    // Spaces and punctuation go the way of their neighbours if those agree, and else the line's (UAX 9, N1 and N2).
    if (STRONG.test(character)) before = isBackwards(character)
    const next = characters.find((later, at) => at >= index && STRONG.test(later))
    const backwards = /\p{M}/u.test(character) || before === (next ? isBackwards(next) : base) ? before : base
    const font = fonts.find((candidate) => candidate.hasGlyphForCodePoint(character.codePointAt(0) ?? 0)) ?? fonts[0]
    const last = runs.at(-1)
    if (last?.font === font && last.backwards === backwards) last.text += character
    else runs.push({ text: character, font, backwards })
  }
  return base ? runs.reverse() : runs
}

/** Shapes one line, with `spacing` ems added between letters. */
export function typeset(text: string, fonts: readonly Font[], spacing: number): Line {
  const glyphs: Placed[] = []
  let pen = 0
  let gap = 0
  for (const { text: part, font, backwards } of runsOf(text, fonts)) {
    const { unitsPerEm } = font
    // A ligature cannot be spaced out, and Arabic letters would come apart.
    const features = { liga: spacing === 0 }
    const run = font.layout(part, features, undefined, undefined, backwards ? 'rtl' : 'ltr')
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

/** How far along the free width and height an overlay sits, from 0 to 1, or a way to fill the picture with it. */
export type Position = { readonly x: number; readonly y: number } | 'repeat' | 'scaled'

const COMPASS: Readonly<Record<string, string>> = { n: 'top', s: 'bottom', w: 'left', e: 'right', c: 'center' }

/** Reads `bottom right`, `right bottom`, `SE`, `center`, `repeat` or `scaled`. */
export function parsePosition(text: string): Position {
  const name = text.trim().toLowerCase()
  if (name === 'repeat' || name === 'scaled') return name
  const words = /^([ns][we]?|[wec])$/.test(name) ? [...name].map((letter) => COMPASS[letter]) : name.split(/[\s_-]+/)
  const along = (start: string, end: string) => (words.includes(start) ? 0 : words.includes(end) ? 1 : 0.5)
  const position = { x: along('left', 'right'), y: along('top', 'bottom') }
  const sides = [position.x, position.y].filter((place) => place !== 0.5)
  if (words.length > 2 || words.filter((word) => word !== 'center').length !== sides.length)
    throw new Error('must be a place such as "bottom right", "top center" or "center", or "repeat" or "scaled"')
  return position
}

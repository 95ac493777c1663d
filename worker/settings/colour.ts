import names from 'color-name'

/** Red, green, blue and straight alpha, each from 0 to 255. */
export type Rgba = readonly [number, number, number, number]

function components(text: string): readonly number[] {
  if (text === 'transparent') return [0, 0, 0, 0]
  if (Object.hasOwn(names, text)) return names[text as keyof typeof names]
  if (/^#[\da-f]{3,4}$/.test(text)) return [...text.slice(1)].map((digit) => Number.parseInt(digit, 16) * 17)
  if (/^#([\da-f]{2}){3,4}$/.test(text)) return text.match(/\w\w/g)?.map((pair) => Number.parseInt(pair, 16)) ?? []
  const [, colour, alpha] =
    /^rgb\((\d+,\d+,\d+)\)$/.exec(text) ?? /^rgba\((\d+,\d+,\d+),(\d*\.?\d+%?)\)$/.exec(text) ?? []
  return colour ? [...colour.split(',').map(Number), alphaOf(alpha)] : []
}

function alphaOf(text = '255'): number {
  if (text.endsWith('%')) return Math.round((255 * Number.parseFloat(text)) / 100)
  return Math.round(Number(text) * (text.includes('.') ? 255 : 1))
}

/**
 * Reads a colour. A whole alpha runs to 255, as in Cantaloupe; one with a decimal point or a percent sign is as in CSS.
 *
 * @example
 * parseColour('rgba(0, 0, 0, 100)') // [0, 0, 0, 100]
 */
export function parseColour(text: string): Rgba {
  const parts = components(text.toLowerCase().replace(/\s/g, ''))
  if (parts.length === 0 || parts.some((part) => part > 255))
    throw new Error(
      'must be a CSS colour name, #rgb[a], #rrggbb[aa], rgb() or rgba(), with whole numbers up to 255 and an alpha such as 128, 0.5 or 50%',
    )
  return [parts[0], parts[1], parts[2], parts[3] ?? 255]
}

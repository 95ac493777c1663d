import { HttpError } from '../errors.ts'

/** Patterns for the numbers of section 4: no sign and no exponent. Twelve digits keep the arithmetic finite. */
export const INTEGER = String.raw`(\d{1,12})`
export const DECIMAL = String.raw`(\d{1,12}(?:\.\d*)?|\.\d+)`

export const badParameter = (name: string, text: string, reason: string): HttpError =>
  new HttpError(400, `Invalid ${name} "${text.length > 80 ? `${text.slice(0, 80)}...` : text}": ${reason}`)

/** Rounds half up. The margin keeps a product such as 0.285 * 100, just short in binary, on its decimal side. */
export const roundHalfUp = (value: number): number => Math.floor(value * (1 + 1e-14) + 0.5)

export const roundDown = (value: number): number => Math.floor(value * (1 + 1e-14))

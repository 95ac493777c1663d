import { HttpError } from '../errors.ts'
import { MEDIA_TYPES, type OutputFormat } from './plan.ts'
import { badParameter } from './syntax.ts'

export const OUTPUT_FORMATS = Object.keys(MEDIA_TYPES) as OutputFormat[]

/** Section 4.5. A well-formed extension that we do not write is 415, as in API 1.1 and Cantaloupe. */
export function parseFormat(text: string): OutputFormat {
  const format = OUTPUT_FORMATS.find((name) => name === text.toLowerCase())
  if (format) return format
  const error = badParameter('format', text, `end the URL in .${OUTPUT_FORMATS.join(', .')}`)
  throw /^[a-z0-9]{2,4}$/i.test(text) ? new HttpError(415, error.message) : error
}

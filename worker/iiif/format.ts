import { HttpError } from '../errors.ts'
import { MEDIA_TYPES, type OutputFormat } from './plan.ts'
import { badParameter } from './syntax.ts'

export const OUTPUT_FORMATS = Object.keys(MEDIA_TYPES) as OutputFormat[]

/** Section 4.5. Any extension that we do not write is 415, as in API 1.1 and Cantaloupe. */
export function parseFormat(text: string): OutputFormat {
  const format = OUTPUT_FORMATS.find((name) => name === text.toLowerCase())
  if (format) return format
  const error = badParameter('format', text, `end the URL in .${OUTPUT_FORMATS.join(', .')}`)
  throw text ? new HttpError(415, error.message) : error
}

/** Formats separated by commas, in their order. Throws on a name that is none. */
export function parseFormatList(list: string): OutputFormat[] {
  const names = [...new Set(list.toLowerCase().match(/[^\s,]+/g))]
  const unknown = names.find((name) => !Object.hasOwn(MEDIA_TYPES, name))
  if (unknown) throw new Error(`names "${unknown}", which is not one of ${OUTPUT_FORMATS.join(', ')}`)
  return names as OutputFormat[]
}

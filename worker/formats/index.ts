import type { Description, Format, Input } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { UnsupportedImageError } from '../errors.ts'
import { bmp } from './bmp/index.ts'
import { gif } from './gif/index.ts'
import { jp2 } from './jp2/index.ts'
import { jpeg } from './jpeg/index.ts'
import { pdf } from './pdf/index.ts'
import { png } from './png/index.ts'
import { tiff } from './tiff/index.ts'
import { webp } from './webp/index.ts'

const SNIFF_BYTES = 1024

const builtIn: readonly Format[] = [jp2, tiff, jpeg, png, gif, webp, bmp, pdf]

const formatsOf = (scope: Scope) => [...scope.extensions.formats, ...builtIn]

export const formatNamed = (name: string, scope: Scope): Format | undefined =>
  formatsOf(scope).find((format) => format.name === name)

/** Finds the format from the file's first bytes and reads its headers. */
export async function describe(input: Input): Promise<Description> {
  const head = await input.reader.read(0, Math.min(SNIFF_BYTES, input.reader.size))
  const format = formatsOf(input.scope).find((candidate) => candidate.sniff(head))
  if (!format) throw new UnsupportedImageError('its first bytes match no known image format')
  return format.describe(input)
}

import type { Description, Format, Input } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { bmp } from './bmp/index.ts'
import { gif } from './gif/index.ts'
import { jp2 } from './jp2/index.ts'
import { jpeg } from './jpeg/index.ts'
import { pdf } from './pdf/index.ts'
import { png } from './png/index.ts'
import { unknownFormat } from './shared/unread.ts'
import { tiff } from './tiff/index.ts'
import { applyingTone, withTone } from './tone.ts'
import { webp } from './webp/index.ts'

const SNIFF_BYTES = 1024

const builtIn: readonly Format[] = [jp2, tiff, jpeg, png, gif, webp, bmp, pdf].map(applyingTone)

const formatsOf = (scope: Scope) => [...scope.extensions.formats, ...builtIn]

export const formatNamed = (name: string, scope: Scope): Format | undefined =>
  formatsOf(scope).find((format) => format.name === name)

/** Finds the format from the file's first bytes and reads its headers. */
export async function describe(input: Input): Promise<Description> {
  const head = await input.reader.read(0, Math.min(SNIFF_BYTES, input.reader.size))
  const format = formatsOf(input.scope).find((candidate) => candidate.sniff(head))
  if (!format) throw unknownFormat(head)
  const description = await format.describe(input)
  return builtIn.includes(format) ? withTone({ ...input, format, description }) : description
}

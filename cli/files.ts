import { isUtf8 } from 'node:buffer'
import { type Dirent, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { encodingOf, plainLines } from '../worker/sources/text-encoding.ts'
import { explain, UsageError } from './errors.ts'

const IMAGE_NAME = /\.(jp2|jpx|jpf|j2k|j2c|jpc|jph|jhc|tiff?|ptiff?|btf|tf8|jpe?g|png|gif|webp|bmp|pdf)$/i
const MAX_TEXT_BYTES = 4 * 2 ** 20

export const hasImageName = (name: string): boolean => IMAGE_NAME.test(name)

export function requireKind(kind: 'file' | 'folder', path: string): void {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats) throw new UsageError(`The ${kind} ${path} does not exist`)
  if (stats.isDirectory() !== (kind === 'folder')) throw new UsageError(`${path} is not a ${kind}`)
}

export interface Entry {
  /** From the folder that was walked, with forward slashes. */
  name: string
  /** Why this is not a file that can be read. */
  problem?: string
}

function problemOf(entry: Dirent): string | undefined {
  // Node decodes names as UTF-8, and then cannot open those that were not.
  if (entry.name.includes('\uFFFD')) return 'Its name is not UTF-8: rename it'
  if (!entry.isFile() && !entry.isDirectory()) return 'It is a symbolic link or a device, which are not followed'
}

/** Everything under a folder, shallowest first and in the order of names. Hidden names are left out. */
export function* walk(root: string): Generator<Entry> {
  const folders = ['']
  for (const folder of folders) {
    let entries: Dirent[] = []
    try {
      entries = readdirSync(join(root, folder), { withFileTypes: true }).filter(({ name }) => name[0] !== '.')
    } catch (error) {
      // One closed folder, such as a disk's lost+found, must not hide the others.
      yield { name: folder, problem: explain(error) }
    }
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const problem = problemOf(entry)
      if (entry.isDirectory() && !problem) folders.push(`${folder}${entry.name}/`)
      else yield { name: folder + entry.name, problem }
    }
  }
}

/** A file that two editors have saved can be UTF-8 in some lines only. */
const decodeByLine = (bytes: Buffer): string =>
  bytes.toString('latin1').replace(/.+/g, (raw) => {
    const line = Buffer.from(raw, 'latin1')
    return new TextDecoder(isUtf8(line) ? 'utf-8' : 'windows-1252').decode(line)
  })

/** A text file as editors save it: UTF-8, UTF-16 or else Latin-1, with any line ends, which come back as `\n`. */
export function readText(path: string): { text: string; encoding: string } {
  requireKind('file', path)
  if (statSync(path).size > MAX_TEXT_BYTES) throw new UsageError(`${path} is over 4 MiB: too large for a settings file`)
  const bytes = readFileSync(path)
  const encoding = encodingOf(bytes)
  const text = encoding === 'windows-1252' ? decodeByLine(bytes) : new TextDecoder(encoding).decode(bytes)
  if (text.includes('\0')) throw new UsageError(`${path} is not text in UTF-8, UTF-16 or Latin-1`)
  return { text: plainLines(text), encoding }
}

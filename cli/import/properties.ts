import { realpathSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { parseLines } from 'dot-properties'
import { settingKey } from '../../worker/settings/names.ts'
import { UsageError } from '../errors.ts'
import { readText } from '../files.ts'
import { plainSpacing } from './spacing.ts'

const MAX_PARENTS = 16

/** A Windows path that ends in a backslash swallows the next line, in Java too. Nobody means that. */
function checkContinuations(lines: string[], path: string): void {
  for (const [index, line] of lines.entries()) {
    const backslashes = line.length - line.replace(/(?<!\\)\\+$/, '').length
    const next = /^([\w.]+) *=/.exec(lines[index + 1] ?? '')?.[1]
    if (backslashes % 2 && !/^[#!]/.test(line) && next?.includes('.') && settingKey(next))
      throw new UsageError(
        `${path}, line ${index + 1}: the backslash at its end makes ${next} a part of this value. Remove it, or double it.`,
      )
  }
}

/** The keys and values of a Java properties file, on top of those of the file that it `extends`. */
export function readProperties(path: string, notes: string[], children: string[] = []): Map<string, string> {
  const { text, encoding } = readText(path)
  const real = realpathSync(path)
  if (children.includes(real)) throw new UsageError(`${path} extends itself`)
  if (children.length > MAX_PARENTS) throw new UsageError(`${children[0]} has more than ${MAX_PARENTS} parents`)
  const plain = plainSpacing(text)
  checkContinuations(plain.split('\n'), path)

  const own = new Map<string, string>()
  for (const line of parseLines(plain)) {
    if (!Array.isArray(line)) continue
    const [key, value] = [line[0], line[1].trim()]
    if (own.has(key) && own.get(key) !== value) notes.push(`${key} is given more than once; the last value counts.`)
    if (encoding === 'windows-1252' && /\P{ASCII}/u.test(value))
      notes.push(`Check ${key}: the file is not Unicode, so its letters were read as Latin-1.`)
    own.set(key, value)
  }
  const parent = own.get('extends')
  own.delete('extends')
  const inherited = parent ? readProperties(resolve(dirname(path), parent), notes, [...children, real]) : []
  return new Map([...inherited, ...own])
}

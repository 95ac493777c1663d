import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'

export const root = join(import.meta.dirname, '../..')

export function filesUnder(folder: string): string[] {
  if (!existsSync(folder)) return []
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort()
}

/** Runs `make` unless `output` was already made from the same `inputs`. */
export async function whenStale(output: string, inputs: string[], make: () => Promise<void> | void): Promise<void> {
  const hash = createHash('sha256')
  for (const input of inputs) hash.update(readFileSync(input))
  const digest = hash.digest('hex')
  const stamp = join(root, 'build/.stamps', createHash('sha256').update(relative(root, output)).digest('hex'))
  if (existsSync(output) && existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return
  for (const path of [output, stamp]) mkdirSync(dirname(path), { recursive: true })
  await make()
  writeFileSync(stamp, digest)
}

import type { Scope } from '../runtime/scope.ts'
import { misconfigured } from './failures.ts'
import { folderFile } from './filesystem.ts'
import { safeKey } from './keys.ts'
import { bucketFile } from './r2.ts'
import type { StoredFile } from './source.ts'

/** Where an identifier's master is stored. Nothing is read, so a missing file shows only at the first read. */
export async function locate(identifier: string, scope: Scope): Promise<StoredFile> {
  for (const source of scope.extensions.sources) {
    const file = await source.locate(identifier, scope)
    if (file) return file
  }
  const { env, settings } = scope
  const name = settings['source.static'] || (env.FILES ? 'FilesystemSource' : 'R2Source')
  const prefix = settings[`${name}.BasicLookupStrategy.path_prefix`]
  const key = safeKey(prefix + safeKey(identifier) + settings[`${name}.BasicLookupStrategy.path_suffix`])
  if (name === 'FilesystemSource') return folderFile(key, scope)
  if (!env.MASTERS) throw misconfigured('R2Source needs a bucket bound as MASTERS')
  return bucketFile(env.MASTERS, 'MASTERS', key)
}

import { digest } from '../digest.ts'
import type { Format } from '../formats/format.ts'
import { describe, formatNamed } from '../formats/index.ts'
import type { Scope } from '../runtime/scope.ts'
import { openReader } from '../sources/reader.ts'
import type { StoredFile } from '../sources/source.ts'
import { type CachedMaster, folderOf } from './keys.ts'

export interface MasterRequest {
  readonly scope: Scope
  readonly identifier: string
  /** From 1. */
  readonly page: number
  readonly file: StoredFile
}

/** Opens a master and runs `work` on it. */
export async function withMaster<T>(request: MasterRequest, work: (master: CachedMaster) => Promise<T>): Promise<T> {
  const { scope, identifier, page, file } = request
  const indexes = { get: async () => undefined, put() {} }
  const input = { reader: await openReader(file, scope), page, indexes, scope }
  const description = await describe(input)
  const format = formatNamed(description.format, scope) as Format
  return work({ ...input, format, description, folder: folderOf(digest(identifier), 0) })
}

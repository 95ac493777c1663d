import type { ByteReader, StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { budget, MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { locate } from '../sources/locate.ts'
import { openReader } from '../storage/reader.ts'

export const MAX_ASSET_BYTES = 12 * MB
const DOWNLOAD_TIMEOUT_MS = 15_000
/** How long a file is used before it is read again. */
const FRESH_MS = 60_000

export interface Asset<Value> {
  readonly value: Value
  readonly bytes: number
}

export const tooLarge = (): Error => new Error(`it is larger than ${MAX_ASSET_BYTES / MB} MB`)

async function download(url: string, scope: Scope): Promise<Uint8Array> {
  const signal = AbortSignal.any([scope.signal, AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS)])
  // The runtime's own messages can quote the URL, which may hold a secret.
  const response = await fetch(url, { signal }).catch(() => {
    throw new Error('its server did not answer')
  })
  if (!response.ok || !response.body) {
    await response.body?.cancel()
    throw new Error(`its server answered ${response.status}`)
  }
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of response.body) {
    length += chunk.length
    if (length > MAX_ASSET_BYTES) throw tooLarge()
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

function fileInMemory(location: string, whole: Uint8Array): StoredFile {
  const stat = { size: whole.length, version: crypto.randomUUID() }
  return { location, read: async ({ offset, length }) => ({ ...stat, bytes: whole.subarray(offset, offset + length) }) }
}

async function open(location: string, scope: Scope): Promise<ByteReader> {
  const file = /^https?:\/\//i.test(location)
    ? fileInMemory(location, await budget.spend(2 * MAX_ASSET_BYTES, scope.signal, () => download(location, scope)))
    : await locate(location, scope)
  return openReader(file, { ...scope, cache: { read: false, write: false } })
}

export interface AssetKind<Value> {
  /** Of its memory cache. */
  readonly name: string
  readonly maxBytes: number
  parse(reader: ByteReader, scope: Scope): Promise<Asset<Value>>
  /** The error for any failure but a busy server: a missing logo must not look like a missing image. */
  failure(reason: string, cause: unknown): Error
}

/** A loader of one kind of file that rendering needs, by URL or by identifier, which keeps what `parse` makes of it. */
export function assetLoader<Value>(kind: AssetKind<Value>): (location: string, scope: Scope) => Promise<Value> {
  const { name, maxBytes, parse, failure } = kind
  const cache = new MemoryCache<{ value: Value; until: number }>(name, maxBytes)
  return async (location, scope) => {
    const kept = cache.get(location)
    if (kept && kept.until > Date.now()) return kept.value
    try {
      const { value, bytes } = await parse(await open(location, scope), scope)
      cache.set(location, { value, until: Date.now() + FRESH_MS }, bytes)
      return value
    } catch (error) {
      if (scope.signal.aborted || (error instanceof HttpError && error.status === 503)) throw error
      throw failure((error as Error).message, error)
    }
  }
}

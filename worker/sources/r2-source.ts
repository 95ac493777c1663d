import type { R2ObjectInfo } from '../contracts/delegate.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { optionalText, record, text } from '../delegate/answers.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { misconfigured, TransientError, timedOut, withRetries } from '../storage/failures.ts'
import { basicKey, basicLookup, builtInSource, isScripted, lookUp } from './lookup.ts'
import { r2File } from './r2.ts'
import { fileIn, type Store } from './store.ts'

const TIMEOUT_MS = 30_000

/** One page of the keys in the bucket that is bound as `binding`. */
export async function listR2(binding: string, request: ListRequest, { env, signal }: Scope): Promise<ListPage> {
  const bucket = env[binding] as R2Bucket | undefined
  if (!bucket?.list) throw misconfigured("R2Source's bucket is not bound")
  const { prefix, recursive, cursor } = request
  const ask = () =>
    bucket.list({ prefix, cursor, delimiter: recursive ? undefined : '/' }).catch(() => {
      throw new TransientError('could not be listed')
    })
  const page = await withRetries(signal, () => withTimeout(TIMEOUT_MS, ask(), timedOut))
  return {
    files: page.objects.map(({ key, etag }) => ({ identifier: key, version: etag })),
    folders: page.delimitedPrefixes,
    cursor: page.truncated ? page.cursor : undefined,
  }
}

const r2Store = (scope: Scope, bucket = 'MASTERS'): Store => ({
  file: (key) => r2File({ bucket, key }, scope),
  list: (request) => listR2(bucket, request, scope),
})

export const r2Lookup = (scope: Scope) => basicLookup('R2Source', scope.settings, () => r2Store(scope))

function scriptedObject(answer: unknown): R2ObjectInfo {
  const { bucket, key } = record(answer)
  return { bucket: optionalText(bucket, 'bucket'), key: text(key, 'key') }
}

export const r2Source = builtInSource('R2Source', async (identifier, scope, delegate) => {
  const { bucket, key } = isScripted('R2Source', scope.settings)
    ? await lookUp(delegate, 'getR2SourceObjectInfo', scriptedObject)
    : { bucket: undefined, key: basicKey('R2Source', identifier, scope.settings) }
  return fileIn(r2Store(scope, bucket), key, scope)
})

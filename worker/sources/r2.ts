import type { R2ObjectInfo } from '../contracts/delegate.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { optionalText, record, text } from '../delegate/answers.ts'
import { SourceChangedError } from '../errors.ts'
import { misconfigured, notFound } from '../storage/failures.ts'
import { type Part, streamedFile } from '../storage/streamed-file.ts'
import { masterKey } from './keys.ts'
import { basicKey, builtInSource, isScripted, lookUp } from './lookup.ts'

const TIMEOUT_MS = 30_000

const statOf = ({ size, etag, uploaded }: R2Object) => ({ size, version: etag, lastModified: uploaded.getTime() })

/** An object in the R2 bucket that is bound as `binding`. The key is taken as it is. */
export function bucketFile(bucket: R2Bucket, binding: string, key: string): StoredFile {
  /** R2 throws for a range that starts at or past the end: the object is empty, or has shrunk. */
  async function explain(error: unknown, offset: number): Promise<Part> {
    const object = await bucket.head(key)
    if (!object) throw notFound()
    if (object.size > offset) throw error
    return { ...statOf(object), body: null }
  }

  return streamedFile({
    location: `r2://${binding}/${key}`,
    timeoutMs: TIMEOUT_MS,
    async open({ offset, length }, { version }) {
      let object: R2ObjectBody | R2Object | null
      try {
        object = await bucket.get(key, { range: { offset, length }, onlyIf: { etagMatches: version } })
      } catch (error) {
        return explain(error, offset)
      }
      if (!object) throw notFound()
      if (!('body' in object)) throw new SourceChangedError()
      return { ...statOf(object), body: object.body }
    },
  })
}

/** A master in one of the Worker's buckets. */
export function r2File({ bucket = 'MASTERS', key }: R2ObjectInfo, { env }: Scope): StoredFile {
  const binding: object = Object(env[bucket])
  if (!('createMultipartUpload' in binding)) throw misconfigured("R2Source's bucket is not bound")
  return bucketFile(binding as R2Bucket, bucket, masterKey(key))
}

function scriptedObject(answer: unknown): R2ObjectInfo {
  const { bucket, key } = record(answer)
  return { bucket: optionalText(bucket, 'bucket'), key: text(key, 'key') }
}

export const r2Source = builtInSource('R2Source', async (identifier, scope, delegate) => {
  const object = isScripted('R2Source', scope.settings)
    ? await lookUp(delegate, 'getR2SourceObjectInfo', scriptedObject)
    : { key: basicKey('R2Source', identifier, scope.settings) }
  return r2File(object, scope)
})

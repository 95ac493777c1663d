import type { R2ObjectInfo } from '../contracts/delegate.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { SourceChangedError } from '../errors.ts'
import { misconfigured, notFound, TransientError, throttled } from '../storage/failures.ts'
import { type Part, streamedFile } from '../storage/streamed-file.ts'
import { masterKey } from './keys.ts'

const TIMEOUT_MS = 30_000

/** Too many reads of one object at once, and a service that is unavailable for now. */
const THROTTLE_CODES = [10058, 10043]
const INTERNAL_ERROR_CODE = 10001

/** The binding ends its messages with R2's number for the error. */
const codeOf = (error: unknown) => Number(/\((\d+)\)\s*$/.exec(String((error as Error)?.message))?.[1]) || undefined

function failureOf(error: unknown): TransientError {
  const code = codeOf(error)
  return code && THROTTLE_CODES.includes(code) ? throttled(code) : new TransientError('could not be reached', { code })
}

const statOf = ({ size, etag, uploaded }: R2Object) => ({ size, version: etag, lastModified: uploaded.getTime() })

/** An object in the R2 bucket that is bound as `binding`. The key is taken as it is. */
export function bucketFile(bucket: R2Bucket, binding: string, key: string): StoredFile {
  /** R2 throws for a range that starts at or past the end: the object is empty, or has shrunk. */
  async function explain(error: unknown, offset: number): Promise<Part> {
    const failure = failureOf(error)
    if (failure.status === 503 || codeOf(error) === INTERNAL_ERROR_CODE) throw failure
    const object = await bucket.head(key).catch((error) => Promise.reject(failureOf(error)))
    if (!object) throw notFound()
    if (object.size > offset) throw failure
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

import { SourceChangedError } from '../errors.ts'
import { notFound } from './failures.ts'
import type { StoredFile } from './source.ts'
import { type Part, streamedFile } from './streamed-file.ts'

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

import { UsageError } from '../errors.ts'
import type { Destination } from './destination.ts'
import { Journal, type Progress } from './journal.ts'
import type { LocalFile } from './local-file.ts'
import { StorageError } from './s3.ts'

const MAX_PARTS = 10_000

export interface Transfer {
  destination: Destination
  partBytes: number
  overwrite: boolean
  /** Runs work that holds one part in memory, when there is room for it. */
  inSlot<T>(work: () => Promise<T>): Promise<T>
  /** Reports how many of the file's bytes are in storage. */
  onProgress(bytes: number): void
}

/** What storage holds under a key, compared with a file. `unknown` is the same size, and no checksum to go by. */
export type Presence = 'absent' | 'same' | 'different' | 'unknown'

export async function presenceOf(file: LocalFile, key: string, { bucket }: Destination): Promise<Presence> {
  const headers = await bucket.head(key)
  if (!headers) return 'absent'
  if (Number(headers.get('Content-Length')) !== file.size) return 'different'
  // With the same size and time, a second run need not read terabytes again.
  if (headers.get('x-amz-meta-modified') === file.modified) return 'same'
  const md5 = headers.get('x-amz-meta-md5') ?? /^"([\da-f]{32})"$/.exec(headers.get('ETag') ?? '')?.[1]
  if (!md5) return 'unknown'
  return md5 === (await file.md5()) ? 'same' : 'different'
}

const metadataOf = async (file: LocalFile) => ({
  'x-amz-meta-md5': await file.md5(),
  'x-amz-meta-modified': file.modified,
})

const appeared = () => new UsageError('Another object took its key during the upload, and was left as it is')

async function sendWhole(file: LocalFile, key: string, { destination, overwrite, inSlot }: Transfer): Promise<void> {
  const headers = { ...(await metadataOf(file)), ...(!overwrite && { 'If-None-Match': '*' }) }
  try {
    await inSlot(async () => destination.bucket.put(key, await file.read(0, file.size || 1), headers))
  } catch (error) {
    if (!(error instanceof StorageError && error.status === 412)) throw error
    // It may be our own, from an attempt whose answer was lost.
    if ((await presenceOf(file, key, destination)) !== 'same') throw appeared()
  }
}

async function sendParts(file: LocalFile, key: string, transfer: Transfer, journal: Journal, progress: Progress) {
  const { destination, overwrite, inSlot, onProgress } = transfer
  const { uploadId, partBytes, etags } = progress
  const report = () => onProgress(Math.min(file.size, etags.filter(Boolean).length * partBytes))
  const failures: unknown[] = []
  async function sendPart(index: number) {
    try {
      if (etags[index] || failures.length > 0) return
      const bytes = await file.read(index * partBytes, partBytes)
      etags[index] = await destination.bucket.putPart(key, uploadId, index + 1, bytes)
      journal.write(progress)
      report()
    } catch (error) {
      failures.push(error)
    }
  }
  report()
  await Promise.all(etags.map((_, index) => inSlot(() => sendPart(index))))
  if (failures.length > 0) throw failures[0]

  // Completing cannot be made conditional everywhere, so look once more.
  if (!overwrite && (await destination.bucket.head(key))) throw appeared()
  try {
    await destination.bucket.completeUpload(key, uploadId, etags as string[])
  } catch (error) {
    if ((await presenceOf(file, key, destination)) !== 'same') throw error
  }
  journal.remove()
}

/** Storage drops unfinished uploads after some days. */
const isGone = (error: unknown) => error instanceof StorageError && ['NoSuchUpload', 'InvalidPart'].includes(error.code)

/** Stores a file under a key. A large one goes in parts, and carries on from an earlier attempt where there was one. */
export async function send(file: LocalFile, key: string, transfer: Transfer): Promise<void> {
  const { bucket, name } = transfer.destination
  if (file.size <= transfer.partBytes) return sendWhole(file, key, transfer)

  const journal = new Journal(name, key)
  const earlier = journal.read()
  const md5 = await file.md5()
  try {
    if (earlier?.md5 === md5) return await sendParts(file, key, transfer, journal, earlier)
    if (earlier) await bucket.abortUpload(key, earlier.uploadId)
  } catch (error) {
    if (!isGone(error)) throw error
  }
  const partBytes = Math.max(transfer.partBytes, Math.ceil(file.size / MAX_PARTS))
  const uploadId = await bucket.startUpload(key, await metadataOf(file))
  const progress = { uploadId, md5, partBytes, etags: Array(Math.ceil(file.size / partBytes)).fill(null) }
  journal.write(progress)
  await sendParts(file, key, transfer, journal, progress)
}

import type { Scope } from '../contracts/scope.ts'
import type { Rendered } from '../raster/raster.ts'
import { MB } from '../runtime/budget.ts'
import { type Lease, withLease } from '../runtime/buffers.ts'
import { SlabCache } from '../runtime/slab-cache.ts'
import { copyingStream } from './copying-stream.ts'
import { isFresh, matchEdge, putBytes, putStream } from './edge-store.ts'
import { tryRead, tryStore, tryWrite } from './failures.ts'
import { CountedCache } from './statistics.ts'

/** One larger image would push many tiles out of memory. */
const MAX_MEMORY_BYTES = 1 * MB
/** A larger image from R2 is streamed, as nothing reserves memory for a hit. */
const MAX_TILE_BYTES = 0.25 * MB

/** Each image is noted with the time at which it was stored. */
export const derivatives = new CountedCache(new SlabCache<number>('derivatives', 4.2 * MB, MAX_MEMORY_BYTES))

/** A stored image. A stream from the Cache API is passed on as it is, which keeps its length. */
export interface Derivative {
  readonly body: Rendered
  readonly length?: number
}

const ttlOf = ({ settings }: Scope) => settings['cache.server.derivative.ttl_seconds']
const bucketOf = ({ env, settings }: Scope) => (settings['cache.server.derivative.shared'] ? env.CACHE : undefined)

export function recentDerivative(scope: Scope, key: string): Uint8Array | undefined {
  const recent = derivatives.memory.get(key)
  return recent && isFresh({ storedAt: recent.note, ttlSeconds: ttlOf(scope) }) ? recent.bytes.slice() : undefined
}

/** Looks in memory, then in this data centre, then in the bucket that all data centres share. */
export async function findDerivative(scope: Scope, key: string, lease: Lease): Promise<Derivative | undefined> {
  const body = recentDerivative(scope, key)
  if (body) return { body }
  const local = await tryRead(scope, 'the Cache API', () => matchEdge(scope, key, ttlOf(scope)))
  const bucket = bucketOf(scope)
  return local ?? (bucket && tryRead(scope, 'the CACHE bucket', () => readBucket(scope, bucket, key, lease)))
}

async function readBucket(scope: Scope, bucket: R2Bucket, key: string, lease: Lease): Promise<Derivative | undefined> {
  const object = await bucket.get(key)
  if (!object) return undefined
  const storedAt = object.uploaded.getTime()
  if (!isFresh({ storedAt, ttlSeconds: ttlOf(scope) })) return void (await object.body.cancel())
  const small = object.size <= MAX_TILE_BYTES
  return {
    body: keepLocally(scope, key, small ? lease.hold(await object.bytes()) : object.body, storedAt),
    length: object.size,
  }
}

/** The bytes are held until the bucket has them. */
const putInBucket = (bucket: R2Bucket, key: string, bytes: Uint8Array) =>
  withLease((lease) => bucket.put(key, lease.hold(bytes)))

/**
 * Stores an image in every tier that can take it, and returns it. R2 takes no stream of unknown length.
 * The caller holds the bytes in a lease.
 */
export function keepDerivative(scope: Scope, key: string, body: Rendered): Rendered {
  const bucket = bucketOf(scope)
  derivatives.sets++
  if (bucket && body instanceof Uint8Array)
    tryStore(scope, 'an image in R2', body.length, () => putInBucket(bucket, key, body))
  return keepLocally(scope, key, body, Date.now())
}

function keepLocally(scope: Scope, key: string, body: Rendered, storedAt: number): Rendered {
  const what = 'an image in the Cache API'
  const lifetime = { storedAt, ttlSeconds: ttlOf(scope) }
  if (!(body instanceof Uint8Array))
    return copyingStream(body, (copy, length) =>
      tryWrite(scope, what, () => putStream(scope, key, copy, length, lifetime)),
    )
  derivatives.memory.set(key, body, storedAt)
  tryStore(scope, what, body.length, () => putBytes(scope, key, body, lifetime))
  return body
}

import { bodyOf } from '../runtime/bodies.ts'
import { type EdgeUser, edgeCache, edgeKey } from '../state/edge.ts'

export type ByteStream = ReadableStream<Uint8Array>

const STORED_AT = 'Stored-At'
/** On an entry that only points to the one with the bytes. */
const BODY_KEY = 'Body-Key'
const BODY_LENGTH = 'Body-Length'
const YEAR_SECONDS = 31_536_000

export interface Lifetime {
  readonly storedAt: number
  /** 0 is for ever. */
  readonly ttlSeconds: number
}

export const isFresh = ({ storedAt, ttlSeconds }: Lifetime): boolean =>
  ttlSeconds === 0 || Date.now() - storedAt < ttlSeconds * 1000

async function put(user: EdgeUser, key: string, body: ByteStream | string, lifetime: Lifetime, more = {}) {
  const maxAge = lifetime.ttlSeconds || YEAR_SECONDS
  const headers = { 'Cache-Control': `max-age=${maxAge}`, [STORED_AT]: String(lifetime.storedAt), ...more }
  await (await edgeCache()).put(edgeKey(user, key), new Response(body, { headers }))
}

export const putBytes = (user: EdgeUser, key: string, bytes: Uint8Array, lifetime: Lifetime): Promise<void> =>
  put(user, key, bodyOf(bytes), lifetime)

/**
 * The local Cache API stores what it got of a stream that broke off, and nothing promises that production's does not.
 * So the bytes go under a key of their own, and `key` points there only once they are known to be complete.
 */
export async function putStream(
  user: EdgeUser,
  key: string,
  stream: ByteStream,
  completeLength: Promise<number | undefined>,
  lifetime: Lifetime,
): Promise<void> {
  const bodyKey = `${key}/${crypto.randomUUID()}`
  const storing = put(user, bodyKey, stream, lifetime)
  // A stream that its client left is no failure of the cache.
  const length = await Promise.race([completeLength, storing.then(() => completeLength)])
  if (length === undefined) return
  await storing
  await put(user, key, bodyKey, lifetime, { [BODY_KEY]: bodyKey, [BODY_LENGTH]: String(length) })
}

/** An image from this data centre's cache. */
export async function matchEdge(
  user: EdgeUser,
  key: string,
  ttlSeconds: number,
): Promise<{ body: ByteStream; length?: number } | undefined> {
  const response = await (await edgeCache()).match(edgeKey(user, key))
  if (!response?.body) return undefined
  const { headers, body } = response
  const usable = response.ok && isFresh({ storedAt: Number(headers.get(STORED_AT)), ttlSeconds })
  const bodyKey = headers.get(BODY_KEY)
  if (usable && !bodyKey) return { body, length: Number(headers.get('Content-Length')) || undefined }
  await body.cancel()

  const target = usable && bodyKey ? await matchEdge(user, bodyKey, ttlSeconds) : undefined
  if (!target?.length || target.length === Number(headers.get(BODY_LENGTH))) return target
  await target.body.cancel()
}

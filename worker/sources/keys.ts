import { CACHE_PREFIX } from '../cache-prefix.ts'
import { notFound } from '../storage/failures.ts'

/** R2 and S3 allow no longer key. */
const MAX_KEY_BYTES = 1024

// A server behind us may decode once more, take a backslash for a slash, or drop `;parameters` from a segment.
const SEPARATOR = /[/\\]|%(?:25)*(?:2f|5c)/i
const DOT_SEGMENT = /^(?:\.|%(?:25)*2e){1,2}(?:$|;|%(?:25)*3b)/i

/** Whether a path, in any spelling, could climb out of the folder that it is put under. */
export const climbs = (path: string): boolean => path.split(SEPARATOR).some((segment) => DOT_SEGMENT.test(segment))

/** Whether a key names one object and stays under its own prefix. */
export function isSafeKey(key: string): boolean {
  const malformed = !key || key.endsWith('/') || /\p{Cc}/u.test(key) || !key.isWellFormed()
  return !malformed && !climbs(key) && Buffer.byteLength(key) <= MAX_KEY_BYTES
}

/** The key, if it is safe. Any other is answered as a missing image. */
export function safeKey(key: string): string {
  if (!isSafeKey(key)) throw notFound()
  return key
}

/** A key as the path of a URL. Only unreserved characters stay, which is the spelling that S3 signs. */
export const encodeKey = (key: string): string =>
  encodeURIComponent(key)
    .replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll('%2F', '/')

/** A safe key in a bucket that may also be the cache bucket. */
export function masterKey(key: string): string {
  if (key.replace(/^\/+/, '').startsWith(CACHE_PREFIX)) throw notFound()
  return safeKey(key)
}

/**
 * Folders and web servers take `a//b`, and some `a\b`, for `a/b`. Such a spelling would slip past a delegate's rule
 * about `a/b`, so it names no image.
 */
export function refuseRespelling(prefix: string, identifier: string): void {
  if (/\/\/|\\/.test((prefix.at(-1) ?? '/') + identifier)) throw notFound()
}

/** The same for a path from the delegate, which as a rule has the identifier pasted into it. */
export function refusePastedRespelling(path: string, identifier: string): void {
  const name = identifier.replace(/^[\w+.-]+:\/+/, '')
  const at = path.lastIndexOf(name)
  if (at >= 0) refuseRespelling(path.slice(0, at), name)
}

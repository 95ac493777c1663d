import { Lease } from './buffers.ts'

/**
 * A body of known length whose bytes are given back once they have been sent, unless another lease holds them.
 * Given the bytes themselves, a `Response` makes a copy and keeps it until the next full collection.
 */
export function bodyOf(bytes: Uint8Array): ReadableStream<Uint8Array> {
  const lease = new Lease()
  const release = () => lease.release()
  const { readable, writable } = new FixedLengthStream(bytes.length)
  const writer = writable.getWriter()
  writer.write(lease.hold(bytes)).then(release, release)
  // Whoever reads the body hears of a failure.
  writer.close().catch(() => {})
  return readable
}

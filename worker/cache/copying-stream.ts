import { withTimeout } from '../runtime/timeout.ts'
import type { ByteStream } from './edge-store.ts'
import { READ_TIMEOUT_MS } from './failures.ts'

/**
 * Passes `source` on while `store` reads a copy. Unlike `tee`, it holds one chunk at a time: a store that falls behind
 * is dropped. `store` is also given the copy's length, once it is complete, or undefined if it was cut short.
 */
export function copyingStream(
  source: ByteStream,
  store: (copy: ByteStream, length: Promise<number | undefined>) => Promise<unknown>,
): ByteStream {
  const reader = source.getReader()
  const { readable, writable } = new IdentityTransformStream()
  const complete = Promise.withResolvers<number | undefined>()
  let writer: WritableStreamDefaultWriter | undefined = writable.getWriter()
  let length = 0
  const drop = () => {
    complete.resolve(undefined)
    writer?.abort(new Error('the image was not sent to its end')).catch(() => {})
    writer = undefined
  }
  const stored = store(readable, complete.promise)
  const feed = (step?: Promise<unknown>) => step && withTimeout(READ_TIMEOUT_MS, step).catch(drop)
  stored.then(drop, drop)
  // The source can fail while nothing is being pulled.
  reader.closed.catch(drop)

  // Waiting for the store at the end lets the client's next request find the copy.
  async function finish() {
    await writer?.close()
    complete.resolve(length)
    await stored
  }

  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await reader.read()
        length += value?.length ?? 0
        await feed(writer && (done ? finish() : writer.write(value)))
        if (done) controller.close()
        else controller.enqueue(value)
      },
      cancel(reason) {
        drop()
        return reader.cancel(reason)
      },
    },
    { highWaterMark: 0 },
  )
}

import { withTimeout } from '../runtime/timeout.ts'
import { READ_TIMEOUT_MS } from './failures.ts'

type Bytes = ReadableStream<Uint8Array>

/**
 * Passes `source` on while `store` reads a copy. Unlike `tee`, it holds one chunk at a time: a store that falls behind
 * is dropped. The copy ends in an error unless it is complete.
 */
export function copyingStream(source: Bytes, store: (copy: Bytes) => Promise<unknown>): Bytes {
  const reader = source.getReader()
  const { readable, writable } = new IdentityTransformStream()
  let writer: WritableStreamDefaultWriter | undefined = writable.getWriter()
  const drop = () => {
    writer?.abort(new Error('the image was not sent to its end')).catch(() => {})
    writer = undefined
  }
  const feed = (step?: Promise<unknown>) => step && withTimeout(READ_TIMEOUT_MS, step).catch(drop)
  const stored = store(readable)

  return new ReadableStream(
    {
      async pull(controller) {
        try {
          const { done, value } = await reader.read()
          // Waiting for the store at the end lets the client's next request find the copy.
          await feed(done ? writer?.close().then(() => stored) : writer?.write(value))
          if (done) controller.close()
          else controller.enqueue(value)
        } catch (error) {
          drop()
          throw error
        }
      },
      cancel(reason) {
        drop()
        return reader.cancel(reason)
      },
    },
    { highWaterMark: 0 },
  )
}

import type { Scope } from '../contracts/scope.ts'
import { type Encoding, joinChunks } from '../encoders/encoder.ts'
import { HttpError } from '../errors.ts'
import { sampleCount } from '../raster/bands.ts'
import type { Raster, Rendered } from '../raster/raster.ts'
import { budget, MB, type Reservation } from '../runtime/budget.ts'

/** Nothing is sent before the file ends or passes this size, so that most failures can still be a status. */
const WHOLE_BYTES = 3 * MB
/** Room in a small file for headers and metadata. */
const HEADER_BYTES = 64_000
/** A client that takes no bytes for this long loses its download, and the memory goes to others. */
const STALL_MS = 30_000

function streamed(ready: Uint8Array[], rest: AsyncIterator<Uint8Array>, memory: Reservation, scope: Scope) {
  const ended = Promise.withResolvers<void>()
  let stall: ReturnType<typeof setTimeout> | undefined
  let open = true
  let fail: (reason: unknown) => void

  // `return` waits for a chunk in the making, so the memory is given back only once it is out of use.
  async function end() {
    open = false
    clearTimeout(stall)
    await rest.return?.().catch(() => {})
    memory.release()
    ended.resolve()
  }

  function awaitClient() {
    stall = setTimeout(() => fail(new HttpError(408, 'The client stopped reading the image')), STALL_MS)
  }

  scope.waitUntil(ended.promise)
  return new ReadableStream<Uint8Array>(
    {
      start(controller) {
        fail = (reason) => {
          if (!open) return
          if (!scope.signal.aborted) scope.log.warn(`An image was cut short: ${(reason as Error).message}`)
          controller.error(reason)
          void end()
        }
        scope.signal.addEventListener('abort', () => fail(scope.signal.reason), { once: true })
        awaitClient()
      },
      async pull(controller) {
        clearTimeout(stall)
        try {
          scope.signal.throwIfAborted()
          const chunk: Uint8Array | undefined = ready.shift() ?? (await rest.next()).value
          if (!open) return
          if (chunk) {
            controller.enqueue(chunk)
            awaitClient()
          } else {
            await end()
            controller.close()
          }
        } catch (error) {
          fail(error)
        }
      },
      cancel: end,
    },
    { highWaterMark: 0 },
  )
}

/** A raster and its encoder as one piece of work, whose `bytes` cover both and a file of `wholeBytes` being joined. */
export interface Rendering extends Encoding {
  /** A longer file is streamed. */
  readonly wholeBytes: number
}

export function renderingOf(raster: Raster, encoding: Encoding): Rendering {
  const wholeBytes = Math.min(
    WHOLE_BYTES,
    Math.ceil(1.2 * sampleCount(raster)) + HEADER_BYTES + (raster.icc?.length ?? 0),
  )
  return { wholeBytes, bytes: raster.bytes + encoding.bytes + 2 * wholeBytes, chunks: () => encoding.chunks() }
}

/** Runs a rendering under one reservation, which a stream keeps for as long as it lasts. */
export async function runRendering(rendering: Rendering, scope: Scope): Promise<Rendered> {
  const memory = await budget.reserve(rendering.bytes, scope.signal)
  try {
    const chunks = rendering.chunks()[Symbol.asyncIterator]()
    const ready: Uint8Array[] = []
    for (let length = 0; length <= rendering.wholeBytes; ) {
      const { done, value } = await chunks.next()
      if (done) {
        const whole = joinChunks(ready)
        memory.release()
        return whole
      }
      ready.push(value)
      length += value.length
    }
    return streamed(ready, chunks, memory, scope)
  } catch (error) {
    memory.release()
    throw error
  }
}

import { HttpError } from '../errors.ts'
import { sleep } from '../runtime/timeout.ts'

const MAX_ATTEMPTS = 3
const FIRST_WAIT_MS = 100
const MAX_WAIT_MS = 2000

export const notFound = () => new HttpError(404, 'No image has this identifier')

export const misconfigured = (reason: string) => new HttpError(500, `The server is misconfigured: ${reason}`)

/** A failure of storage that the next attempt may not meet. It has no cause: storage's own errors can quote keys. */
export class TransientError extends HttpError {
  readonly waitMs: number

  constructor(reason: string, { status = 502, waitMs = 0 } = {}) {
    super(status, `The image's storage ${reason}`)
    this.waitMs = waitMs
  }
}

export const timedOut = () => new TransientError('did not answer in time', { status: 504 })

/** Waits before the attempt after number `attempt`, or throws `error` if there should be no other. */
export async function beforeRetry(error: unknown, attempt: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  if (!(error instanceof TransientError)) throw error
  // A time-out has already kept the client waiting, so it gets one more try only.
  if (attempt >= (error.status === 504 ? 2 : MAX_ATTEMPTS)) throw error
  const backOff = FIRST_WAIT_MS * attempt * (1 + Math.random())
  await sleep(Math.min(MAX_WAIT_MS, Math.max(backOff, error.waitMs)))
  signal.throwIfAborted()
}

/** Runs `work`, again after each `TransientError`, a bounded number of times. */
export async function withRetries<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work()
    } catch (error) {
      await beforeRetry(error, attempt, signal)
    }
  }
}

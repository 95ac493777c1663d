import { HttpError } from '../errors.ts'
import { sleep } from '../runtime/timeout.ts'

const MAX_ATTEMPTS = 3
const FIRST_WAIT_MS = 100
const MAX_WAIT_MS = 2000
/** The waits before these attempts add up to between 4.5 and 6.75 s. */
const MAX_THROTTLED_ATTEMPTS = 10
const RETRY_AFTER_SECONDS = 5

export const notFound = () => new HttpError(404, 'No image has this identifier')

export const misconfigured = (reason: string) => new HttpError(500, `The server is misconfigured: ${reason}`)

interface TransientOptions {
  /** 503 is a throttle, which is ridden out for some seconds. */
  status?: number
  /** How long storage asks to be left alone. */
  waitMs?: number
  /** Storage's own name or number for the failure. */
  code?: string | number | null
}

/** A failure of storage that the next attempt may not meet. It has no cause: storage's own errors can quote keys. */
export class TransientError extends HttpError {
  readonly waitMs: number

  constructor(reason: string, { status = 502, waitMs = 0, code }: TransientOptions = {}) {
    const named = code && /^[\w.-]{1,64}$/.test(String(code)) ? ` (its error ${code})` : ''
    const seconds = Math.min(3600, Math.max(RETRY_AFTER_SECONDS, Math.ceil(waitMs / 1000)))
    super(status, `The image's storage ${reason}${named}`, {
      headers: status === 503 ? { 'Retry-After': String(seconds) } : {},
    })
    this.waitMs = waitMs
  }
}

export const timedOut = () => new TransientError('did not answer in time', { status: 504 })

export const throttled = (code: TransientOptions['code'], waitMs = 0) =>
  new TransientError('is refusing more reads for now', { status: 503, code, waitMs })

export const isThrottle = (error: unknown): error is TransientError =>
  error instanceof TransientError && error.status === 503

function attemptsAfter({ status, waitMs }: TransientError): number {
  // A time-out has already kept the client waiting, so it gets one more try only.
  if (status === 504) return 2
  if (status !== 503) return MAX_ATTEMPTS
  return Math.min(MAX_THROTTLED_ATTEMPTS, 1 + Math.ceil((1000 * RETRY_AFTER_SECONDS) / Math.min(waitMs, MAX_WAIT_MS)))
}

/** Waits before the attempt after number `attempt`, or throws `error` if there should be no other. */
export async function beforeRetry(error: unknown, attempt: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  if (!(error instanceof TransientError) || attempt >= attemptsAfter(error)) throw error
  const backOff = FIRST_WAIT_MS * attempt * (1 + Math.random() / 2)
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

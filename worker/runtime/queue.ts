import { HttpError } from '../errors.ts'
import { isolateNow } from './clock.ts'

/** Waiting requests past this many get 503. */
const MAX_LENGTH = 1024
const MAX_WAIT_MS = 60_000
const LOOK_EVERY_MS = 1000

export const busy = (): HttpError =>
  new HttpError(503, 'The server is busy; try again shortly', { headers: { 'Retry-After': '2' } })

export interface Waiter<Want, Grant> {
  readonly want: Want
  /** Runs inside the request that made room, so it touches no timer or signal of the waiting one. */
  admit(grant: Grant): void
}

/** Requests that wait for something which other requests of the isolate hold. */
export class Queue<Want, Grant> {
  /** In order of arrival. */
  readonly #waiters: (Waiter<Want, Grant> & { readonly deadline: number; refuse(): void })[] = []
  readonly #reclaim: () => void

  /** Waiters call `reclaim` now and then, since a holder that the runtime has ended gives nothing back. */
  constructor(reclaim: () => void) {
    this.#reclaim = reclaim
  }

  /** Those who have waited too long are refused here, not by their own timers, which end with their requests. */
  get waiters(): readonly Waiter<Want, Grant>[] {
    while (this.#waiters.length > 0 && this.#waiters[0].deadline <= isolateNow()) this.#waiters[0].refuse()
    return this.#waiters
  }

  /** Throws 503 if the queue is full or the wait too long, and the signal's reason if the client leaves. */
  async join(want: Want, signal: AbortSignal): Promise<Grant> {
    signal.throwIfAborted()
    if (this.waiters.length >= MAX_LENGTH) throw busy()
    const { promise, resolve, reject } = Promise.withResolvers<Grant>()
    const leave = <Outcome>(settle: (outcome: Outcome) => void, outcome: Outcome) => {
      const place = this.#waiters.indexOf(waiter)
      if (place >= 0) this.#waiters.splice(place, 1)
      settle(outcome)
    }
    const waiter = {
      want,
      deadline: isolateNow() + MAX_WAIT_MS,
      admit: (grant: Grant) => leave(resolve, grant),
      refuse: () => leave(reject, busy()),
    }
    this.#waiters.push(waiter)
    // The timer also keeps the runtime from taking a request with no pending I/O for a hung one.
    const timer = setInterval(() => this.waiters.length > 0 && this.#reclaim(), LOOK_EVERY_MS)
    const abandon = () => leave(reject, signal.reason)
    signal.addEventListener('abort', abandon)
    return promise.finally(() => {
      clearInterval(timer)
      signal.removeEventListener('abort', abandon)
    })
  }
}

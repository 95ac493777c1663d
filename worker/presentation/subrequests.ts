import { HttpError } from '../errors.ts'
import { CONNECTIONS } from '../storage/spans.ts'

/** With these, a request stays under production's 1,000 subrequests and well inside a client's patience. */
const CALLS = 600
const SECONDS = 20
const RETRY_AFTER_SECONDS = 1

/** The answer while more than one request's work is under way. What was done is kept, so asking again gets further. */
export const notReady = (): HttpError =>
  new HttpError(503, 'This is still being put together; ask again in a moment', {
    headers: { 'Retry-After': String(RETRY_AFTER_SECONDS) },
  })

export const isNotReady = (error: unknown): boolean => error instanceof HttpError && error.status === 503

/** How many calls to storage one invocation may still start. */
export class SubrequestLimit {
  #calls: number
  readonly #deadline = Date.now() + 1000 * SECONDS

  readonly #localCost: number

  /** `localCost` is what a call to the served folder counts for. Only a deployment has limits, and it has no folder. */
  constructor(calls = CALLS, localCost = 0) {
    this.#calls = calls
    this.#localCost = localCost
  }

  get isReached(): boolean {
    return this.#calls <= 0 || Date.now() > this.#deadline
  }

  /** How many calls were made after it was reached, to finish what had been begun. */
  get excess(): number {
    return Math.max(0, -this.#calls)
  }

  count(calls: number, isLocal: boolean): void {
    this.#calls -= isLocal ? calls * this.#localCost : calls
  }

  /** Throws `notReady` if nothing more may be begun. */
  require(): void {
    if (this.isReached) throw notReady()
  }
}

/** `work` for each item, as many at once as production has connections. The first failure stops what has not begun. */
export async function sideBySide<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = []
  let next = 0
  async function connection(): Promise<void> {
    try {
      for (let index = next++; index < items.length; index = next++) results[index] = await work(items[index])
    } finally {
      next = items.length
    }
  }
  const outcomes = await Promise.allSettled(items.slice(0, CONNECTIONS).map(connection))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  return results
}

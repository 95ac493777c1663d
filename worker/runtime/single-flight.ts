import { HttpError } from '../errors.ts'
import { isolateNow } from './clock.ts'
import type { RequestLifetime } from './lifetime.ts'

/** A leader that the runtime has ended never reports, so its followers wait no longer than this. */
const PATIENCE_MS = 20_000

type CallOutcome<Value> = { readonly value: Value } | { readonly refusal: HttpError } | 'abandoned' | 'unshared'

interface Call<Value> {
  readonly deadline: number
  readonly followers: Set<(outcome: CallOutcome<Value>) => void>
}

/**
 * Lets simultaneous requests do one piece of work once. The first leads and the others follow.
 * If the leader's client leaves, a follower takes over. If the work fails, each follower tries for itself,
 * unless the failure was a 503, which more tries would only prolong.
 */
export class SingleFlight<Value> {
  readonly #calls = new Map<string, Call<Value>>()
  readonly #share: (value: Value) => { value: Value } | undefined

  /** `share` gives what one follower gets, or nothing for a value that belongs to one request, such as a stream. */
  constructor(share = (value: Value): { value: Value } | undefined => ({ value })) {
    this.#share = share
  }

  async run(key: string, scope: RequestLifetime, work: () => Promise<Value>): Promise<Value> {
    for (let call = this.#calls.get(key); call; call = this.#calls.get(key)) {
      const outcome = await follow(call, scope.signal)
      if (outcome === 'unshared') return work()
      if (outcome === 'abandoned') this.#forget(key, call)
      else if ('refusal' in outcome) throw outcome.refusal
      else return outcome.value
    }

    const call: Call<Value> = { deadline: isolateNow() + PATIENCE_MS, followers: new Set() }
    const finish = (outcome: () => CallOutcome<Value>) => {
      this.#forget(key, call)
      for (const follower of call.followers) follower(outcome())
    }
    this.#calls.set(key, call)
    const result = Promise.try(work)
    // Without waitUntil a disconnect would end this request before it had told its followers.
    scope.waitUntil(
      result.then(
        (value) => finish(() => this.#share(value) ?? 'unshared'),
        (error) => {
          if (scope.signal.aborted) finish(() => 'abandoned')
          else finish(() => (error instanceof HttpError && error.status === 503 ? { refusal: error } : 'unshared'))
        },
      ),
    )
    return result
  }

  #forget(key: string, call: Call<Value>): void {
    if (this.#calls.get(key) === call) this.#calls.delete(key)
  }
}

async function follow<Value>(call: Call<Value>, signal: AbortSignal): Promise<CallOutcome<Value>> {
  signal.throwIfAborted()
  const { promise, resolve } = Promise.withResolvers<CallOutcome<Value>>()
  const leave = () => resolve('abandoned')
  // The timer also keeps the runtime from taking a request with no pending I/O for a hung one.
  const timer = setTimeout(leave, call.deadline - isolateNow())
  signal.addEventListener('abort', leave)
  call.followers.add(resolve)
  const outcome = await promise
  clearTimeout(timer)
  signal.removeEventListener('abort', leave)
  signal.throwIfAborted()
  return outcome
}

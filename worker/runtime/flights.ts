import type { Scope } from './scope.ts'

/** A leader that the runtime has ended never reports, so its followers wait no longer than this. */
const PATIENCE_MS = 20_000

type Outcome<Value> = { readonly value: Value } | 'abandoned' | 'unshared'

interface Flight<Value> {
  readonly deadline: number
  readonly followers: Set<(outcome: Outcome<Value>) => void>
}

/**
 * Lets simultaneous requests do one piece of work once. The first leads and the others follow.
 * If the leader's client leaves, a follower takes over. If the work fails, each follower tries for itself.
 */
export class Flights<Value> {
  readonly #flights = new Map<string, Flight<Value>>()
  readonly #isPlain: (value: Value) => boolean

  /** `isPlain` tells data that can pass between requests from what belongs to one, such as a stream. */
  constructor(isPlain: (value: Value) => boolean = () => true) {
    this.#isPlain = isPlain
  }

  async run(key: string, scope: Pick<Scope, 'signal' | 'waitUntil'>, work: () => Promise<Value>): Promise<Value> {
    for (let flight = this.#flights.get(key); flight; flight = this.#flights.get(key)) {
      const outcome = await follow(flight, scope.signal)
      if (outcome === 'unshared') return work()
      if (outcome !== 'abandoned') return outcome.value
      this.#forget(key, flight)
    }

    const flight: Flight<Value> = { deadline: Date.now() + PATIENCE_MS, followers: new Set() }
    const land = (outcome: Outcome<Value>) => {
      this.#forget(key, flight)
      for (const follower of flight.followers) follower(outcome)
    }
    this.#flights.set(key, flight)
    const result = Promise.try(work)
    // Without waitUntil a disconnect would end this request before it had told its followers.
    scope.waitUntil(
      result.then(
        (value) => land(this.#isPlain(value) ? { value } : 'unshared'),
        () => land(scope.signal.aborted ? 'abandoned' : 'unshared'),
      ),
    )
    return result
  }

  #forget(key: string, flight: Flight<Value>): void {
    if (this.#flights.get(key) === flight) this.#flights.delete(key)
  }
}

async function follow<Value>(flight: Flight<Value>, signal: AbortSignal): Promise<Outcome<Value>> {
  signal.throwIfAborted()
  const { promise, resolve } = Promise.withResolvers<Outcome<Value>>()
  const leave = () => resolve('abandoned')
  // The timer also keeps the runtime from taking a request with no pending I/O for a hung one.
  const timer = setTimeout(leave, flight.deadline - Date.now())
  signal.addEventListener('abort', leave)
  flight.followers.add(resolve)
  const outcome = await promise
  clearTimeout(timer)
  signal.removeEventListener('abort', leave)
  signal.throwIfAborted()
  return outcome
}

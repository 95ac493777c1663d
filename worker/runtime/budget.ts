import { HttpError } from '../errors.ts'

export const MB = 1_000_000

/** Waiting requests past this many get 503. */
const MAX_QUEUE = 1024
const MAX_WAIT_MS = 60_000
/**
 * An isolate has one thread, so more work than this at once is no faster and only evicts the caches. Past this many
 * jobs, more are let in only while work holds under a third of the account.
 */
const USEFUL_JOBS = 12
/** How often smaller work may go ahead of the first in line before everyone waits behind it. */
const MAX_OVERTAKES = 32
/** The runtime ends a disconnected request's work after 30 s, without running its `finally` blocks. */
const ABANDONED_AFTER_MS = 30_000
/** A reservation this old belongs to work that the runtime ended without a signal. */
const LOST_AFTER_MS = 3_600_000

export interface Reservation {
  /** Returns the bytes. Calling it again does nothing. */
  release(): void
}

/** Memory that is kept only while nobody needs it for work: caches and idle WASM instances. */
export interface Spare {
  readonly name: string
  readonly bytes: number
  /** Frees the least useful item. */
  evict(): void
}

interface Waiter {
  bytes: number
  overtakes: number
  admit(): void
}

export const busy = (): HttpError =>
  new HttpError(503, 'The server is busy; try again shortly', { headers: { 'Retry-After': '2' } })

/**
 * One isolate's memory account. Work reserves before it allocates; spare memory gives way to work.
 * Never wait for a reservation while holding another, or a full account deadlocks: use `tryReserve` there.
 */
export class Budget {
  readonly limit: number
  #reserved = 0
  #peak = 0
  /** How many reservations were waited for, as against taken beside one of those. */
  #jobs = 0
  readonly #spares = new Set<Spare>()
  readonly #queue: Waiter[] = []
  /** Each reservation, with the time at which it is taken back. */
  readonly #held = new Map<Reservation, number>()

  constructor(limit: number) {
    this.limit = limit
  }

  get used(): number {
    let bytes = this.#reserved
    for (const spare of this.#spares) bytes += spare.bytes
    return bytes
  }

  get status() {
    const spare = Object.fromEntries([...this.#spares].map(({ name, bytes }) => [name, bytes]))
    const { limit, used } = this
    return { limit, used, peak: this.#peak, reserved: this.#reserved, waiting: this.#queue.length, spare }
  }

  track(spare: Spare): void {
    this.#spares.add(spare)
  }

  /** Evicts spare memory until `bytes` more fit. False if work holds too much for that. */
  makeRoom(bytes: number): boolean {
    if (this.#reserved + bytes > this.limit) return false
    while (this.used + bytes > this.limit) [...this.#spares].reduce((a, b) => (b.bytes > a.bytes ? b : a)).evict()
    this.#peak = Math.max(this.#peak, this.used + bytes)
    return true
  }

  /** Reserves at once or not at all. */
  tryReserve(bytes: number, signal?: AbortSignal): Reservation | undefined {
    return this.makeRoom(bytes) ? this.#take(bytes, 0, signal) : undefined
  }

  /** Reserves `bytes`, waiting for other work to finish if need be. */
  async reserve(bytes: number, signal: AbortSignal): Promise<Reservation> {
    signal.throwIfAborted()
    if (!(bytes <= this.limit)) {
      const need = `${Math.ceil(bytes / MB)} MB of memory and the limit is ${this.limit / MB} MB`
      throw new HttpError(501, `This request needs ${need}; ask for a smaller region or size`)
    }
    this.#reclaimAbandoned()
    if (this.#mayGo(bytes)) return this.#take(bytes, 1, signal)
    if (this.#queue.length >= MAX_QUEUE) throw busy()
    return this.#wait(bytes, signal)
  }

  /** Runs `work` under a reservation. */
  async spend<T>(bytes: number, signal: AbortSignal, work: () => Promise<T> | T): Promise<T> {
    const reservation = await this.reserve(bytes, signal)
    try {
      return await work()
    } finally {
      reservation.release()
    }
  }

  #mayGo(bytes: number, waiter?: Waiter): boolean {
    if (this.#jobs >= USEFUL_JOBS && this.#reserved >= this.limit / 3) return false
    const ahead = this.#queue[0] === waiter ? undefined : this.#queue[0]
    if ((ahead && ahead.overtakes >= MAX_OVERTAKES) || !this.makeRoom(bytes)) return false
    if (ahead) ahead.overtakes++
    return true
  }

  #take(bytes: number, jobs: 0 | 1, signal?: AbortSignal): Reservation {
    const reservation = {
      release: () => {
        if (!this.#held.delete(reservation)) return
        this.#reserved -= bytes
        this.#jobs -= jobs
        this.#admitWaiters()
      },
    }
    this.#reserved += bytes
    this.#jobs += jobs
    this.#held.set(reservation, Date.now() + LOST_AFTER_MS)
    if (signal) this.#watch(reservation, signal)
    return reservation
  }

  #watch(reservation: Reservation, signal: AbortSignal): void {
    const abandon = () => this.#held.has(reservation) && this.#held.set(reservation, Date.now() + ABANDONED_AFTER_MS)
    signal.addEventListener('abort', abandon, { once: true })
  }

  #admitWaiters(): void {
    for (const waiter of [...this.#queue]) if (this.#mayGo(waiter.bytes, waiter)) waiter.admit()
  }

  #reclaimAbandoned(): void {
    for (const [reservation, deadline] of this.#held) if (Date.now() > deadline) reservation.release()
  }

  // `admit` runs inside the request that released memory, so it touches no timer or signal of the waiting one.
  async #wait(bytes: number, signal: AbortSignal): Promise<Reservation> {
    const { promise, resolve, reject } = Promise.withResolvers<Reservation>()
    const leave = () => {
      const place = this.#queue.indexOf(waiter)
      if (place >= 0) this.#queue.splice(place, 1)
    }
    const giveUp = (reason: unknown) => {
      leave()
      reject(reason)
      this.#admitWaiters()
    }
    const waiter: Waiter = {
      bytes,
      overtakes: 0,
      admit: () => {
        leave()
        resolve(this.#take(bytes, 1))
      },
    }
    this.#queue.push(waiter)
    // The timer also keeps the runtime from taking a request with no pending I/O for a hung one.
    const timer = setTimeout(() => giveUp(busy()), MAX_WAIT_MS)
    signal.addEventListener('abort', () => giveUp(signal.reason), { once: true })
    const reservation = await promise.finally(() => clearTimeout(timer))
    this.#watch(reservation, signal)
    return reservation
  }
}

/** The account of this isolate. The rest of its 128 MB is for code and for garbage not yet collected. */
export const budget = new Budget(96 * MB)

import { HttpError } from '../errors.ts'
import { busy, Queue } from './queue.ts'

export const MB = 1_000_000

/**
 * An isolate has one thread, so more work than this at once is no faster and only evicts the caches. Past this many
 * jobs, more are let in only while work holds under a third of the account.
 */
const USEFUL_JOBS = 12
/** A job that takes more of the account than this is large, and may last long. Large jobs leave as much to tiles. */
const SMALL_SHARE = 1 / 5
/** How often others may go ahead of the first in line before everyone waits behind it. */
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

interface Job {
  readonly bytes: number
  overtakes: number
}

/**
 * One isolate's memory account. Work reserves before it allocates; spare memory gives way to work.
 * Never wait for a reservation while holding another, or a full account deadlocks: use `tryReserve` there.
 */
export class Budget {
  readonly limit: number
  #reserved = 0
  #reservedByLargeJobs = 0
  #peak = 0
  /** How many reservations are those of `reserve`, as against taken beside one of those. */
  #jobs = 0
  readonly #spares = new Set<Spare>()
  readonly #queue = new Queue<Job, Reservation>()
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
    return { limit, used, peak: this.#peak, reserved: this.#reserved, waiting: this.#queue.waiters.length, spare }
  }

  /** The most that one piece of work should plan to hold, as a share of the limit. */
  share(fraction: number): number {
    return this.limit * fraction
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

  /** Like `makeRoom`, for memory that is only worth having. */
  makeRoomForSpare(bytes: number): boolean {
    return this.makeRoom(bytes)
  }

  /** Reserves at once or not at all. */
  tryReserve(bytes: number, signal?: AbortSignal): Reservation | undefined {
    return this.makeRoom(bytes) ? this.#watched(this.#take(bytes, false), signal) : undefined
  }

  /** Reserves `bytes`, waiting for other work to finish if need be. */
  async reserve(bytes: number, signal: AbortSignal): Promise<Reservation> {
    signal.throwIfAborted()
    if (!(bytes <= this.limit)) {
      const need = `${Math.ceil(bytes / MB)} MB of memory and the limit is ${this.limit / MB} MB`
      throw new HttpError(501, `This request needs ${need}; ask for a smaller region or size`)
    }
    for (const [reservation, deadline] of this.#held) if (Date.now() > deadline) reservation.release()
    const job = { bytes, overtakes: 0 }
    if (this.#mayGo(job)) return this.#watched(this.#take(bytes, true), signal)
    try {
      return this.#watched(await this.#queue.join(job, signal), signal)
    } catch (error) {
      // Others may have been waiting behind this one.
      this.#admitWaiters()
      throw error
    }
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

  #isLarge(bytes: number): boolean {
    return bytes > this.limit * SMALL_SHARE
  }

  /** Whether a job has to wait for a large one. Holding the small ones back would then not help it. */
  #awaitsLargeJob({ bytes }: Job): boolean {
    const room = this.#isLarge(bytes) ? this.limit * (1 - SMALL_SHARE) : this.limit
    return this.#reservedByLargeJobs > 0 && this.#reservedByLargeJobs + bytes > room
  }

  #mayGo(job: Job): boolean {
    if (this.#jobs >= USEFUL_JOBS && this.#reserved >= this.limit / 3) return false
    if (this.#awaitsLargeJob(job)) return false
    const first = this.#queue.waiters.find(({ want }) => !this.#awaitsLargeJob(want))?.want
    const ahead = first === job ? undefined : first
    if ((ahead && ahead.overtakes >= MAX_OVERTAKES) || !this.makeRoom(job.bytes)) return false
    if (ahead) ahead.overtakes++
    return true
  }

  #take(estimate: number, isJob: boolean): Reservation {
    // Fractions would leave a remainder in the sums.
    const bytes = Math.floor(estimate)
    const count = (sign: 1 | -1) => {
      this.#reserved += sign * bytes
      if (isJob) this.#jobs += sign
      if (isJob && this.#isLarge(bytes)) this.#reservedByLargeJobs += sign * bytes
    }
    const reservation = {
      release: () => {
        if (!this.#held.delete(reservation)) return
        count(-1)
        this.#admitWaiters()
      },
    }
    count(1)
    this.#held.set(reservation, Date.now() + LOST_AFTER_MS)
    return reservation
  }

  #watched(reservation: Reservation, signal?: AbortSignal): Reservation {
    const abandon = () => this.#held.has(reservation) && this.#held.set(reservation, Date.now() + ABANDONED_AFTER_MS)
    signal?.addEventListener('abort', abandon, { once: true })
    return reservation
  }

  #admitWaiters(): void {
    for (const { want, admit } of [...this.#queue.waiters]) if (this.#mayGo(want)) admit(this.#take(want.bytes, true))
  }
}

/** The account of this isolate. The rest of its 128 MB is for code and for garbage not yet collected. */
export const budget = new Budget(96 * MB)

/** For work that already holds a reservation, and so must not wait for another. */
export function reserveMore(bytes: number, signal: AbortSignal): Reservation {
  const reservation = budget.tryReserve(bytes, signal)
  if (reservation) return reservation
  throw busy()
}

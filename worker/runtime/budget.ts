import { HttpError } from '../errors.ts'
import { isolateNow } from './clock.ts'
import { collectDropped } from './collector.ts'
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
/**
 * The runtime can end work without running its `finally` blocks, and ends its timers with it. So work shows that it
 * lives, by a timer and at each `pause`, and a reservation that has shown no life for this long is taken back.
 */
const LOST_AFTER_MS = 45_000
const LIFE_SIGN_MS = 10_000

export interface Reservation {
  /** False once it has been released or taken back. */
  readonly held: boolean
  /** Returns the bytes. Calling it again does nothing. */
  release(): void
}

interface Holding extends Reservation {
  /** Puts off its being taken back, or undoes that. */
  renew(): void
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
  #limit: number
  #reserved = 0
  #reservedByLargeJobs = 0
  #peak = 0
  /** How many reservations are those of `reserve`, as against taken beside one of those. */
  #jobs = 0
  readonly #spares = new Set<Spare>()
  readonly #queue = new Queue<Job, Holding>(() => this.#reclaim())
  /** Each reservation, with the time at which it is taken back and the means to do so. */
  readonly #held = new Map<Holding, { deadline: number; takeBack(): void }>()
  /** The reservations of each request, for `showLife`. */
  readonly #bySignal = new WeakMap<AbortSignal, Set<Holding>>()

  constructor(limit: number) {
    this.#limit = limit
  }

  get limit(): number {
    return this.#limit
  }

  /** Work under way keeps what it has. */
  set limit(bytes: number) {
    if (bytes === this.#limit) return
    this.#limit = bytes
    this.makeRoom(0)
    this.#admitWaiters()
  }

  get used(): number {
    let bytes = this.#reserved
    for (const spare of this.#spares) bytes += spare.bytes
    return bytes
  }

  get status() {
    this.#reclaim()
    const spare = Object.fromEntries([...this.#spares].map(({ name, bytes }) => [name, bytes]))
    const { limit, used } = this
    return { limit, used, peak: this.#peak, reserved: this.#reserved, waiting: this.#queue.waiters.length, spare }
  }

  /** Large jobs are left out: they wait for each other, which says nothing of how busy the isolate is. */
  get smallJobsWaiting(): number {
    return this.#queue.waiters.filter(({ want }) => !this.#isLarge(want.bytes)).length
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
    this.#reclaim()
    const job = { bytes, overtakes: 0 }
    try {
      const holding = this.#mayGo(job) ? this.#take(bytes, true) : await this.#queue.join(job, signal)
      collectDropped()
      return this.#watched(holding, signal)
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

  /** Says that the work of this signal goes on. Its timers cannot, while it only computes: their clock stands still. */
  showLife(signal: AbortSignal): void {
    for (const holding of this.#bySignal.get(signal) ?? []) holding.renew()
  }

  #reclaim(): void {
    const now = isolateNow()
    for (const { deadline, takeBack } of this.#held.values()) if (now > deadline) takeBack()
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

  #take(estimate: number, isJob: boolean): Holding {
    // Fractions would leave a remainder in the sums.
    const bytes = Math.floor(estimate)
    const large = isJob && this.#isLarge(bytes)
    const count = (sign: 1 | -1) => {
      this.#reserved += sign * bytes
      if (isJob) this.#jobs += sign
      if (large) this.#reservedByLargeJobs += sign * bytes
    }
    const held = this.#held
    let released = false
    const takeBack = () => {
      if (!held.delete(holding)) return
      count(-1)
      this.#admitWaiters()
    }
    const holding: Holding = {
      get held() {
        return held.has(holding)
      },
      renew() {
        if (released) return
        if (!holding.held) count(1)
        held.set(holding, { deadline: isolateNow() + LOST_AFTER_MS, takeBack })
      },
      release() {
        released = true
        takeBack()
      },
    }
    holding.renew()
    return holding
  }

  /** Runs inside the request that holds the reservation, so that the timer ends when the request does. */
  #watched(holding: Holding, signal?: AbortSignal): Reservation {
    const ofRequest = (signal && this.#bySignal.get(signal)) ?? new Set()
    if (signal) this.#bySignal.set(signal, ofRequest)
    ofRequest.add(holding)
    // It is never cleared: another request may be the one that releases, and cannot reach this one's timers.
    const watch = () => {
      const timer: unknown = setTimeout(() => {
        holding.renew()
        if (holding.held) watch()
      }, LIFE_SIGN_MS)
      // In Node it must not keep the process alive.
      ;(timer as { unref?(): void }).unref?.()
    }
    watch()
    return {
      get held() {
        return holding.held
      },
      release() {
        ofRequest.delete(holding)
        holding.release()
      },
    }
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

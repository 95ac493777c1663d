import { budget } from './budget.ts'
import { isolateNow } from './clock.ts'
import { Queue } from './queue.ts'

/** Lets only so many pieces of work run at once. Work that takes over `holdMs` gives up its slot and goes on. */
export class Slots {
  readonly #count: number
  readonly #holdMs: number
  readonly #isBackedUp: () => boolean
  readonly #queue = new Queue<undefined, symbol>(() => this.#reclaim())
  /** Each slot, with the time at which it is over even if the runtime has ended its request. */
  readonly #taken = new Map<symbol, number>()

  /** While `isBackedUp`, no work starts, however many slots are free. */
  constructor(count: number, holdMs: number, isBackedUp = () => false) {
    this.#isBackedUp = isBackedUp
    this.#count = count
    this.#holdMs = holdMs
  }

  get waiting(): number {
    return this.#queue.waiters.length
  }

  get idle(): boolean {
    this.#reclaim()
    return this.#taken.size === 0
  }

  async run<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    this.#reclaim()
    const slot = this.#hasRoom ? this.#take() : await this.#queue.join(undefined, signal)
    try {
      return await work()
    } finally {
      this.#end(slot)
    }
  }

  get #hasRoom(): boolean {
    return this.#taken.size < this.#count && !this.#isBackedUp()
  }

  #take(): symbol {
    const slot = Symbol()
    this.#taken.set(slot, isolateNow() + this.#holdMs)
    return slot
  }

  #end(slot: symbol): void {
    this.#taken.delete(slot)
    this.#admitWaiters()
  }

  #admitWaiters(): void {
    while (this.waiting > 0 && this.#hasRoom) this.#queue.waiters[0]?.admit(this.#take())
  }

  #reclaim(): void {
    const now = isolateNow()
    for (const [slot, deadline] of this.#taken) if (now >= deadline) this.#taken.delete(slot)
    this.#admitWaiters()
  }
}

/** With this many tiles planned and waiting for memory, planning more would only fill the heap. */
const ENOUGH_PLANNED = 2

/** The time is short, so that slow storage or a download holds nobody up. */
const renderings = new Slots(12, 2000, () => budget.smallJobsWaiting >= ENOUGH_PLANNED)

/**
 * Runs `work` when few others are running. A planned rendering holds lists of blocks that no reservation covers yet,
 * so a crowd has to wait before it plans.
 */
export const inSlot = <T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> => renderings.run(signal, work)

/** How many pieces of work are waiting in this isolate, to be planned or for memory. */
export const waitingWork = (): number => renderings.waiting + budget.status.waiting

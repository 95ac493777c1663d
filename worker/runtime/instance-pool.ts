import { budget, type Reservation, type Spare } from './budget.ts'
import { collectDropped, noteDropped } from './collector.ts'

interface PoolOptions<Instance> {
  name: string
  /** Imports the module on first use and makes one instance of it. */
  create(): Promise<Instance>
  heapBytes(instance: Instance): number
  /** Idle instances are kept up to this many bytes in all. A heap never shrinks, so one grown past it is dropped. */
  maxIdleBytes: number
}

interface Loan<Instance> {
  readonly instance: Instance
  readonly reservation?: Reservation
}

/** Every pool of this isolate, for status reports. */
export const instancePools: { readonly name: string; readonly loaded: boolean }[] = []

/**
 * Lends WASM instances, each to one piece of work at a time. That work's reservation covers a new heap, or its growth.
 * An instance whose work failed is never lent again, so a trap cannot reach the next request.
 */
export class InstancePool<Instance> implements Spare {
  readonly name: string
  bytes = 0
  loaded = false
  readonly #options: PoolOptions<Instance>
  readonly #idle: Instance[] = []

  constructor(options: PoolOptions<Instance>) {
    this.name = options.name
    this.#options = options
    budget.track(this)
    instancePools.push(this)
  }

  /** Lends an instance for the length of `work`. */
  async use<T>(work: (instance: Instance) => Promise<T> | T): Promise<T> {
    const loan = await this.#lend()
    let failed = true
    try {
      const result = await work(loan.instance)
      failed = false
      return result
    } finally {
      this.#end(loan, failed)
    }
  }

  /** Lends an instance until the stream ends or its consumer stops. */
  async *stream<T>(work: (instance: Instance) => AsyncIterable<T> | Iterable<T>): AsyncGenerator<T> {
    const loan = await this.#lend()
    let failed = false
    try {
      yield* work(loan.instance)
    } catch (error) {
      failed = true
      throw error
    } finally {
      this.#end(loan, failed)
    }
  }

  evict(): void {
    const instance = this.#idle.shift()
    if (!instance) return
    const bytes = this.#options.heapBytes(instance)
    this.bytes -= bytes
    noteDropped(instance as object, bytes)
  }

  async #lend(): Promise<Loan<Instance>> {
    collectDropped()
    const idle = this.#idle.pop()
    if (!idle) {
      const instance = await this.#options.create()
      this.loaded = true
      return { instance }
    }
    const bytes = this.#options.heapBytes(idle)
    this.bytes -= bytes
    // Earlier work may have grown the heap past what this work reserved, so it stays on the account.
    return { instance: idle, reservation: budget.tryReserve(bytes) }
  }

  #end({ instance, reservation }: Loan<Instance>, failed: boolean): void {
    reservation?.release()
    const bytes = this.#options.heapBytes(instance)
    if (failed || this.bytes + bytes > this.#options.maxIdleBytes || !budget.makeRoom(bytes)) {
      noteDropped(instance as object, bytes)
      return
    }
    this.#idle.push(instance)
    this.bytes += bytes
  }
}

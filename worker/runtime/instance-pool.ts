import { budget, type Spare } from './budget.ts'

interface PoolOptions<Instance> {
  name: string
  /** Imports the module on first use and makes one instance of it. */
  create(): Promise<Instance>
  heapBytes(instance: Instance): number
  /** Idle instances are kept up to this many bytes in all. A heap never shrinks, so one grown past it is dropped. */
  maxIdleBytes: number
}

/** Every pool of this isolate, for status reports. */
export const instancePools: { readonly name: string; readonly loaded: boolean }[] = []

/**
 * Lends WASM instances, each to one piece of work at a time. A lent heap is covered by that work's reservation.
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
    const instance = await this.#take()
    const result = await work(instance)
    this.#keep(instance)
    return result
  }

  /** Lends an instance until the stream ends or its consumer stops. */
  async *stream<T>(work: (instance: Instance) => AsyncIterable<T> | Iterable<T>): AsyncGenerator<T> {
    const instance = await this.#take()
    let failed = false
    try {
      yield* work(instance)
    } catch (error) {
      failed = true
      throw error
    } finally {
      if (!failed) this.#keep(instance)
    }
  }

  evict(): void {
    const instance = this.#idle.shift()
    if (instance) this.bytes -= this.#options.heapBytes(instance)
  }

  async #take(): Promise<Instance> {
    const idle = this.#idle.pop()
    if (idle) this.bytes -= this.#options.heapBytes(idle)
    const instance = idle ?? (await this.#options.create())
    this.loaded = true
    return instance
  }

  #keep(instance: Instance): void {
    const bytes = this.#options.heapBytes(instance)
    if (this.bytes + bytes > this.#options.maxIdleBytes || !budget.makeRoom(bytes)) return
    this.#idle.push(instance)
    this.bytes += bytes
  }
}

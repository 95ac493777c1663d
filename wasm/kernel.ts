const PAGE_BYTES = 65536

interface KernelExports {
  readonly memory: WebAssembly.Memory
  /** The first address after the kernel's own tables. */
  heapStart(): number
}

/**
 * One instance of an AssemblyScript kernel. Kernels allocate nothing: the caller lays out their memory with
 * `allocate`, and starts over with `reset`. Memory is not cleared in between.
 *
 * @example
 * const kernel = new Kernel<{ invert(at: number, length: number): void }>(module)
 * const at = kernel.allocate(pixels.length)
 * kernel.bytes(at, pixels.length).set(pixels)
 * kernel.exports.invert(at, pixels.length)
 */
export class Kernel<Functions> {
  readonly exports: Functions & KernelExports
  #top = 0
  #heap: Uint8Array

  constructor(module: WebAssembly.Module, imports: WebAssembly.Imports = {}) {
    this.exports = new WebAssembly.Instance(module, imports).exports as unknown as Functions & KernelExports
    this.#heap = new Uint8Array(this.exports.memory.buffer)
    this.reset()
  }

  /** All of its memory, until it next grows. Asking the memory itself is a call into the runtime. */
  get heap(): Uint8Array {
    return this.#heap
  }

  get heapBytes(): number {
    return this.#heap.length
  }

  /** The end of what is allocated; `reset(top)` frees everything allocated since. */
  get top(): number {
    return this.#top
  }

  reset(top = this.exports.heapStart()): void {
    this.#top = top
  }

  /** The address of `length` bytes, aligned to 64 and with 64 to spare for vector overreach. Growing voids views. */
  allocate(length: number): number {
    const at = Math.ceil(this.#top / 64) * 64
    this.#top = at + length + 64
    const missing = this.#top - this.heapBytes
    if (missing > 0) {
      const { memory } = this.exports
      memory.grow(Math.ceil(missing / PAGE_BYTES))
      this.#heap = new Uint8Array(memory.buffer)
    }
    return at
  }

  bytes(at: number, length: number): Uint8Array {
    return new Uint8Array(this.#heap.buffer, at, length)
  }
}

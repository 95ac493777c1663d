// Production counts garbage, and V8 lets about 64 MB of dead buffers gather before it collects them. A buffer that
// outlives an `await` is therefore given back by hand. Detaching does that at once, and a view that is used too late
// is then empty: it can never show another request's bytes.

/** How many leases and caches hold each buffer. */
const holders = new WeakMap<ArrayBufferLike, number>()

/**
 * Gives back, at once, the whole buffer behind a view that the caller made and that nobody else uses.
 * Never pass bytes that came from a reader or a cache: ask for those with a `Lease`.
 */
export function free(view: ArrayBufferView | undefined): void {
  if (view && !holders.has(view.buffer)) detach(view.buffer)
}

function detach(buffer: ArrayBufferLike): void {
  if (buffer.byteLength === 0) return
  try {
    ;(buffer as ArrayBuffer).transfer(0)
  } catch {
    // WASM memory, and the pool that Node cuts small Buffers from, cannot be detached.
  }
}

export const holderCount = (buffer: ArrayBufferLike): number => holders.get(buffer) ?? 0

/** Leaves a buffer to the collector, whoever holds it now: for bytes that go to a caller with no lease. */
export function leaveToCollector(view: ArrayBufferView): void {
  holders.set(view.buffer, Number.POSITIVE_INFINITY)
}

/**
 * The buffers that one piece of work uses. Each is given back when the last lease that holds it is released.
 * A lease that is never released does no harm: the collector then takes its buffers.
 *
 * @example
 * const lease = new Lease()
 * try {
 *   const strip = lease.allocate(rowBytes * rows)
 *   decodeInto(strip, await reader.readRanges(ranges, 0, lease))
 * } finally {
 *   lease.release()
 * }
 */
export class Lease {
  readonly #buffers = new Set<ArrayBufferLike>()

  /** Zeroed bytes with a buffer of their own. */
  allocate(length: number): Uint8Array<ArrayBuffer> {
    return this.hold(new Uint8Array(length))
  }

  /** Takes on a buffer that the caller made, or shares one that another lease holds. */
  hold<View extends ArrayBufferView>(view: View): View {
    const { buffer } = view
    if (!this.#buffers.has(buffer)) {
      this.#buffers.add(buffer)
      holders.set(buffer, holderCount(buffer) + 1)
    }
    return view
  }

  /** Ends the use of all that it holds. The lease can then be used again. */
  release(): void {
    for (const buffer of this.#buffers) {
      const left = holderCount(buffer) - 1
      holders.set(buffer, left)
      if (left === 0) detach(buffer)
    }
    this.#buffers.clear()
  }
}

/** Runs `work` with a lease that is released when it ends. */
export async function withLease<T>(work: (lease: Lease) => Promise<T> | T): Promise<T> {
  const lease = new Lease()
  try {
    return await work(lease)
  } finally {
    lease.release()
  }
}

// A WASM heap can neither shrink nor be freed by hand, and a dropped one counts until V8 next collects everything.
// Two large ones, one dead and one growing, are more than an isolate may hold.
import { isolateNow } from './clock.ts'

/** A collection takes tens of milliseconds, which the work behind a heap of this size has dwarfed. */
const LARGE_HEAP_BYTES = 12_000_000
/** The work that dropped a heap may still refer to it at the first attempt. */
const ATTEMPTS = 2
const ATTEMPT_EVERY_MS = 250

const dropped = new Set<{ attempts: number; dueAt: number }>()
const collected = new FinalizationRegistry<{ attempts: number; dueAt: number }>((heap) => dropped.delete(heap))

/** V8 collects before it refuses to set address space aside. No memory is asked for, so at worst nothing happens. */
function askForCollection(): void {
  try {
    new ArrayBuffer(0, { maxByteLength: 2 ** 52 })
  } catch {
    // The refusal is the point.
  }
}

export function noteDropped(instance: WeakKey, heapBytes: number): void {
  if (heapBytes < LARGE_HEAP_BYTES) return
  const heap = { attempts: 0, dueAt: 0 }
  dropped.add(heap)
  collected.register(instance, heap)
}

/** Called before new work allocates. It does nothing unless a large heap has been dropped. */
export function collectDropped(): void {
  if (dropped.size === 0) return
  const now = isolateNow()
  const due = [...dropped].filter(({ dueAt }) => dueAt <= now)
  for (const heap of due) {
    heap.dueAt = now + ATTEMPT_EVERY_MS
    if (++heap.attempts === ATTEMPTS) dropped.delete(heap)
  }
  if (due.length > 0) askForCollection()
}

import type { Scope } from '../contracts/scope.ts'
import { MB } from '../runtime/budget.ts'
import { isolateNow } from '../runtime/clock.ts'
import { withTimeout } from '../runtime/timeout.ts'

/** Past this, doing the work again is likely to be quicker than waiting. */
export const READ_TIMEOUT_MS = 2000

/** Less than the 30 s after which the runtime ends a request's background work without telling it. */
export const WRITE_TIMEOUT_MS = 20_000
const MAX_PENDING_BYTES = 8 * MB

/** The writes under way, each with the time at which it is over even if the runtime has ended its request. */
const pending = new Set<{ bytes: number; deadline: number }>()

/** Failures of KV, R2 and the Cache API in this isolate. */
export const cacheFailures = { count: 0 }

function noteFailure({ log }: Scope, action: string, error: unknown): undefined {
  cacheFailures.count++
  log.warn(`Could not ${action}: ${(error as Error)?.message ?? error}`)
}

/** Reads from a cache. One that fails or stalls has missed. */
export const tryRead = <T>(scope: Scope, what: string, read: () => Promise<T>): Promise<T | undefined> =>
  withTimeout(READ_TIMEOUT_MS, Promise.try(read)).catch((error) => noteFailure(scope, `read ${what}`, error))

/** Writes to a cache in the background. The result never rejects. */
export function tryWrite(scope: Scope, what: string, write: () => Promise<unknown>): Promise<unknown> {
  const done = Promise.try(write).catch((error) => noteFailure(scope, `store ${what}`, error))
  scope.waitUntil(done)
  return done
}

/** Like `tryWrite`, for a value held in memory. It is dropped if a slow cache already has too many waiting. */
export function tryStore(scope: Scope, what: string, bytes: number, write: () => Promise<unknown>): void {
  const now = isolateNow()
  let pendingBytes = 0
  for (const other of pending)
    if (other.deadline < now) pending.delete(other)
    else pendingBytes += other.bytes
  if (pendingBytes >= MAX_PENDING_BYTES) return
  const entry = { bytes, deadline: now + WRITE_TIMEOUT_MS }
  pending.add(entry)
  tryWrite(scope, what, () => withTimeout(WRITE_TIMEOUT_MS, Promise.try(write)).finally(() => pending.delete(entry)))
}

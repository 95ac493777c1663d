// Reads and writes of descriptions and indexes in KV, under its rules: values expire, and a key takes one write a second.
import type { Scope } from '../contracts/scope.ts'
import { budget, MB } from '../runtime/budget.ts'
import { isolateNow } from '../runtime/clock.ts'
import { sleep } from '../runtime/timeout.ts'
import { tryRead, tryStore, WRITE_TIMEOUT_MS } from './failures.ts'

export const MAX_VALUE_BYTES = 20 * MB
/** KV keeps nothing for a shorter time. */
const MIN_TTL_SECONDS = 60
const WRITE_EVERY_MS = 1100
const MAX_ATTEMPTS = 4

type InfoValue = string | Uint8Array

/** KV's metadata. What release 0.1.0 stored has none. */
interface InfoLabel {
  readonly storedAt: number
  readonly length: number
}

/** This isolate's writes to one key. */
interface KeyWrites {
  /** When KV will take the next. */
  dueAt: number
  /** The value that goes next, and until when its writer counts as alive. A newer value takes its place. */
  next?: { value: InfoValue; readonly deadline: number }
}

const writesByKey = new Map<string, KeyWrites>()

function ttlOf({ settings }: Scope): number | undefined {
  const seconds = settings['cache.server.derivative.ttl_seconds']
  return seconds ? Math.max(seconds, MIN_TTL_SECONDS) : undefined
}

/** Stores a value in the background. Of those that come within a second, only the last is written. */
export function storeInfo(scope: Scope, what: string, key: string, value: InfoValue): void {
  const { INFO } = scope.env
  if (!INFO) return
  const now = isolateNow()
  for (const [other, writes] of writesByKey) {
    if (writes.next && writes.next.deadline < now) writes.next = undefined
    if (!writes.next && writes.dueAt < now) writesByKey.delete(other)
  }
  const writes = writesByKey.get(key) ?? { dueAt: 0 }
  writesByKey.set(key, writes)
  if (writes.next) writes.next.value = value
  else tryStore(scope, what, value.length, () => write(INFO, key, value, writes, ttlOf(scope)))
}

async function write(INFO: KVNamespace, key: string, first: InfoValue, writes: KeyWrites, expirationTtl?: number) {
  const next = { value: first, deadline: isolateNow() + WRITE_TIMEOUT_MS }
  for (let attempt = 1; ; attempt++) {
    writes.next = next
    while (writes.dueAt > isolateNow()) await sleep(writes.dueAt - isolateNow())
    const { value } = next
    writes.next = undefined
    // Until KV has answered: a later write must not overtake this one.
    writes.dueAt = isolateNow() + 2 * WRITE_EVERY_MS
    try {
      const metadata: InfoLabel = { storedAt: Date.now(), length: value.length }
      await INFO.put(key, value, { expirationTtl, metadata })
      writes.dueAt = isolateNow() + WRITE_EVERY_MS
      return
    } catch (error) {
      // Another isolate may be writing the same key, at the same pace.
      writes.dueAt = isolateNow() + WRITE_EVERY_MS * (1 + Math.random())
      const superseded = writes.next || (writesByKey.get(key) ?? writes) !== writes
      if (attempt === MAX_ATTEMPTS || superseded || !/\b429\b|\b5\d\d\b/.test(String(error))) throw error
      writesByKey.set(key, writes)
    }
  }
}

/** A value that is read in the second half of its life is stored again, so that only unused ones expire. */
function keepAlive(scope: Scope, what: string, key: string, value: InfoValue, label: InfoLabel | null): void {
  const ttl = ttlOf(scope)
  const due = !label || (ttl && Date.now() - label.storedAt >= ttl * 500)
  if (due && scope.cache.write && !writesByKey.has(key)) storeInfo(scope, what, key, value)
}

export async function readInfoText(scope: Scope, what: string, key: string): Promise<string | undefined> {
  const found = await tryRead(scope, what, async () => scope.env.INFO?.getWithMetadata<InfoLabel>(key))
  if (!found?.value) return undefined
  keepAlive(scope, what, key, found.value, found.metadata)
  return found.value
}

/** Reserves memory for the value before any of it is taken. The caller holds no reservation. */
export async function readInfoBytes(scope: Scope, what: string, key: string): Promise<Uint8Array | undefined> {
  const found = await tryRead(scope, what, async () => scope.env.INFO?.getWithMetadata<InfoLabel>(key, 'stream'))
  if (!found?.value) return undefined
  const { value: body, metadata } = found
  const length = metadata?.length ?? MAX_VALUE_BYTES
  const reservation = budget.tryReserve(length, scope.signal) ?? (await budget.reserve(length, scope.signal))
  try {
    const bytes = await tryRead(scope, what, () => new Response(body).bytes())
    if (bytes) keepAlive(scope, what, key, bytes, metadata)
    return bytes
  } finally {
    reservation.release()
  }
}

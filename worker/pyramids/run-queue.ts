// An isolate prepares one master at a time, which leaves the rest of its memory to tiles.
import { sleep } from '../runtime/timeout.ts'

const POLL_MS = 50
/** A page of thumbnails. */
const MAX_WAITING = 64
/** A run renews its place as it goes, so that one ended by the runtime does not keep it. */
const PLACE_MS = 20_000

/** Each place, with the time at which it lapses. The first may run. */
const waiting = new Map<string, number>()

function firstInQueue(): string | undefined {
  for (const [name, lapses] of waiting) if (lapses < Date.now()) waiting.delete(name)
  return waiting.keys().next().value
}

export interface RunQueuePlace {
  /** Waits until nobody is ahead. */
  reach(signal: AbortSignal): Promise<void>
  leave(): void
}

export function joinRunQueue(name: string): RunQueuePlace | 'there already' | 'full' {
  firstInQueue()
  if (waiting.has(name)) return 'there already'
  if (waiting.size >= MAX_WAITING) return 'full'
  const renew = () => waiting.set(name, Date.now() + PLACE_MS)
  renew()
  const renewals = setInterval(renew, PLACE_MS / 4)
  return {
    async reach(signal) {
      while (firstInQueue() !== name && !signal.aborted) await sleep(POLL_MS)
      signal.throwIfAborted()
    },
    leave() {
      clearInterval(renewals)
      waiting.delete(name)
    },
  }
}

import { Queue } from './queue.ts'

const SLOTS = 20
/** Work that takes longer gives up its slot and goes on, so that slow storage or a download holds nobody up. */
const SLOT_MS = 2000

const queue = new Queue<undefined, symbol>()
/** Each slot, with the time at which it is over even if the runtime has ended its request. */
const taken = new Map<symbol, number>()

function take(): symbol {
  const slot = Symbol()
  taken.set(slot, Date.now() + 2 * SLOT_MS)
  return slot
}

function end(slot: symbol): void {
  if (taken.delete(slot)) queue.waiters[0]?.admit(take())
}

/**
 * Runs `work` when few others are running. A planned rendering holds lists of blocks that no reservation covers yet,
 * so a crowd has to wait before it plans.
 */
export async function inSlot<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  for (const [slot, deadline] of taken) if (Date.now() > deadline) end(slot)
  const slot = taken.size < SLOTS ? take() : await queue.join(undefined, signal)
  const timer = setTimeout(() => end(slot), SLOT_MS)
  try {
    return await work()
  } finally {
    clearTimeout(timer)
    end(slot)
  }
}

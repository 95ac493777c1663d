import { Queue } from './queue.ts'

const TURNS = 20
/** Work that takes longer gives up its turn and goes on, so that slow storage or a download holds nobody up. */
const TURN_MS = 2000

const queue = new Queue<undefined, symbol>()
/** Each turn, with the time at which it is over even if the runtime has ended its request. */
const taken = new Map<symbol, number>()

function take(): symbol {
  const turn = Symbol()
  taken.set(turn, Date.now() + 2 * TURN_MS)
  return turn
}

function end(turn: symbol): void {
  if (taken.delete(turn)) queue.waiters[0]?.admit(take())
}

/**
 * Runs `work` when few others are running. A planned rendering holds lists of blocks that no reservation covers yet,
 * so a crowd has to wait before it plans.
 */
export async function inTurn<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  for (const [turn, deadline] of taken) if (Date.now() > deadline) end(turn)
  const turn = taken.size < TURNS ? take() : await queue.join(undefined, signal)
  const timer = setTimeout(() => end(turn), TURN_MS)
  try {
    return await work()
  } finally {
    clearTimeout(timer)
    end(turn)
  }
}

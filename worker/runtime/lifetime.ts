import { budget } from './budget.ts'
import { sleep } from './timeout.ts'

/** How long one request's work is wanted, and may go on. */
export interface RequestLifetime {
  /** Aborts when nobody wants the result any more. */
  readonly signal: AbortSignal
  waitUntil(work: Promise<unknown>): void
}

/** Lets other requests run, and stops if this one was abandoned. Long work calls it every few megapixels. */
export async function pause({ signal }: Pick<RequestLifetime, 'signal'>): Promise<void> {
  budget.showLife(signal)
  await sleep(0)
  signal.throwIfAborted()
}

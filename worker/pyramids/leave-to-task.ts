import type { CachedMaster } from '../cache/keys.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { locate } from '../sources/locate.ts'
import { coordinatorOf } from '../state/coordination.ts'

/** An isolate mentions a master no more often than this, however many of its tiles are asked for. */
const REMINDER_MS = 60_000

const leftToTask = new MemoryCache<{ at: number; taken: boolean }>('masters left to a task', 0.1 * MB)

/** Leaves a page to the Prepare task, which has minutes where a request has seconds. False if no task can take it. */
export async function leaveToTask(identifier: string, { scope, file, reader, page }: CachedMaster): Promise<boolean> {
  const key = `${reader.key} ${page}`
  const earlier = leftToTask.get(key)
  if (earlier && Date.now() - earlier.at < REMINDER_MS) return earlier.taken
  const entry = { at: Date.now(), taken: true }
  leftToTask.set(key, entry, 0)
  try {
    // A task has no client, and a delegate's lookup may need one.
    const findable = (await locate(identifier, scope)).location === file.location
    entry.taken = findable && !!(await coordinatorOf(scope.env)?.prepareSoon('readers', [{ identifier, page }]))
  } catch (error) {
    scope.log.info(`No task can prepare ${identifier}: ${(error as Error).message}`)
    entry.taken = false
  }
  return entry.taken
}

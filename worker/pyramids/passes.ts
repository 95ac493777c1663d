import type { Master } from '../contracts/format.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Rendered } from '../raster/raster.ts'
import type { Renderer } from '../render/render.ts'
import { sleep } from '../runtime/timeout.ts'
import { type PassRequest, renderTogether } from './shared-decode.ts'

/** Larger outputs stream, or hold too much for many to go together. */
const MAX_SHARED_PIXELS = 1_500_000
/** The requests of one screen arrive within about this time of each other. */
const GATHER_MS = 15
const MAX_GATHERS = 8
const CHECK_MS = 1000
/** A leader that has not been heard from for this long was ended by the runtime. */
const SILENCE_MS = 20_000

/** One waiting request. It holds plain data only, as the request that leads a pass works on it. */
interface PassMember extends PassRequest {
  outcome?: PromiseSettledResult<Rendered>
  wake(): void
}

interface PassQueue {
  readonly members: Set<PassMember>
  /** Until then a request is leading a pass. */
  ledUntil: number
}

const queues = new Map<string, PassQueue>()

/** Waits for as long as requests keep arriving. */
async function gather({ members }: PassQueue): Promise<void> {
  for (let round = 0, seen = 0; round < MAX_GATHERS && seen !== members.size; round++) {
    seen = members.size
    await sleep(GATHER_MS)
  }
}

/** Runs one pass for the leader and for whoever else fits. If the leader's client leaves, the others stay in line. */
async function lead(master: Master, leader: PassMember, queue: PassQueue, render: Renderer): Promise<void> {
  const renew = () => {
    queue.ledUntil = Date.now() + SILENCE_MS
  }
  const settle = (member: PassMember, outcome: PassMember['outcome']) => {
    if (outcome?.status === 'rejected' && member !== leader && master.scope.signal.aborted) return
    member.outcome = outcome
    queue.members.delete(member)
    member.wake()
  }
  renew()
  const renewals = setInterval(renew, CHECK_MS)
  try {
    await gather(queue)
    const others = [...queue.members].filter((member) => member !== leader)
    if (others.length > 0) await renderTogether(master, [leader, ...others], settle)
    else settle(leader, { status: 'fulfilled', value: await render(master, leader.plan) })
  } finally {
    clearInterval(renewals)
    queue.ledUntil = 0
    for (const member of queue.members) member.wake()
  }
}

/**
 * Renders from a master that can only be read from its start. One pass over it runs at a time in this isolate, and
 * serves all the requests that were waiting when it began. `render` serves a request that is alone.
 */
export async function renderInPass(master: Master, plan: Plan, render: Renderer): Promise<Rendered> {
  if (area(plan.size) > MAX_SHARED_PIXELS) return render(master, plan)
  const { signal, settings, cache } = master.scope
  const key = [master.reader.key, master.page, cache.read, cache.write].join()
  const queue = queues.get(key) ?? { members: new Set(), ledUntil: 0 }
  const member: PassMember = { plan, settings, wake() {} }
  queues.set(key, queue)
  queue.members.add(member)
  signal.addEventListener('abort', () => member.wake(), { once: true })

  async function leadOrFollow(): Promise<Rendered> {
    while (!member.outcome) {
      signal.throwIfAborted()
      if (queue.ledUntil <= Date.now()) await lead(master, member, queue, render)
      else {
        const { promise, resolve } = Promise.withResolvers<void>()
        member.wake = resolve
        // The timer also keeps the runtime from taking a request with no pending I/O for a hung one.
        const timer = setTimeout(resolve, CHECK_MS)
        await promise
        clearTimeout(timer)
      }
    }
    if (member.outcome.status === 'rejected') throw member.outcome.reason
    return member.outcome.value
  }

  const result = leadOrFollow().finally(() => {
    queue.members.delete(member)
    if (queue.members.size === 0 && queue.ledUntil <= Date.now() && queues.get(key) === queue) queues.delete(key)
  })
  // Without this a disconnect would end the request before it had left the line.
  master.scope.waitUntil(result.catch(() => {}))
  return result
}

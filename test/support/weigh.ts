// Weighs a local Worker's isolate through V8's inspector. The Worker has to be inside `withWeighProbe`.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Miniflare } from 'miniflare'

/** In bytes. */
export interface Weight {
  readonly heap: number
  readonly buffers: number
  readonly wasm: number
  readonly total: number
}

export interface Scales {
  /** Committed heap, buffers and WASM memory, with all their garbage: what production is thought to count. */
  withGarbage(): Promise<Weight>
  /** What is left after a full collection. */
  live(): Promise<Weight>
  close(): void
}

const WATCH_EVERY_MS = 250

const NOTHING: Weight = { heap: 0, buffers: 0, wasm: 0, total: 0 }

const heavier = (a: Weight, b: Weight): Weight => (b.total > a.total ? b : a)

/** Needs a Miniflare that was given an `inspectorPort`, which may be 0. */
export async function scalesFor(miniflare: Miniflare, url: string): Promise<Scales> {
  const socket = new WebSocket(`ws://${(await miniflare.getInspectorURL()).host}/core:user:edgeloupe`)
  const asked = new Map<number, PromiseWithResolvers<never>>()
  let count = 0
  let lastWasm = 0
  socket.addEventListener('message', ({ data }) => {
    const { id, result, error } = JSON.parse(String(data))
    if (error) asked.get(id)?.reject(new Error(`The isolate could not be weighed: ${error.message}`))
    else asked.get(id)?.resolve(result as never)
    asked.delete(id)
  })
  socket.addEventListener('close', () => {
    for (const { reject } of asked.values()) reject(new Error('The inspector has closed'))
  })
  await once(socket, 'open')

  function ask<Result>(method: string): Promise<Result> {
    if (socket.readyState !== WebSocket.OPEN) return Promise.reject(new Error('The inspector has closed'))
    const answer = Promise.withResolvers<never>()
    asked.set(++count, answer)
    socket.send(JSON.stringify({ id: count, method }))
    return answer.promise
  }

  const wasmBytes = async () => Number(await (await fetch(`${url}/__wasm`)).text())

  /** The runtime gets round to a collection only when it has a request to handle. */
  async function collect(): Promise<void> {
    let done = false
    const collecting = ask('HeapProfiler.collectGarbage').finally(() => {
      done = true
    })
    while (!done) await Promise.race([collecting, wasmBytes()])
    await wasmBytes()
  }

  async function weigh(live: boolean): Promise<Weight> {
    if (live) await collect()
    const [wasm, { usedSize, totalSize, backingStorageSize: buffers }] = await Promise.all([
      wasmBytes(),
      ask<Record<'usedSize' | 'totalSize' | 'backingStorageSize', number>>('Runtime.getHeapUsage'),
    ])
    const heap = live ? usedSize : totalSize
    // A memory that has been collected is reported as such only after the next request.
    const uncollected = wasm > lastWasm ? Math.min(wasm, await wasmBytes()) : wasm
    lastWasm = uncollected
    return { heap, buffers, wasm: uncollected, total: heap + buffers + uncollected }
  }

  return { withGarbage: () => weigh(false), live: () => weigh(true), close: () => socket.close() }
}

/** The heaviest of the samples that `weigh` takes every `everyMs`, until `work` has ended and once after that. */
export async function heaviestDuring(work: Promise<unknown>, weigh: () => Promise<Weight>, everyMs: number) {
  let running = true
  const ended = work.finally(() => {
    running = false
  })
  let heaviest = NOTHING
  for (; running; await Promise.race([sleep(everyMs, undefined, { ref: false }), ended]))
    heaviest = heavier(heaviest, await weigh())
  await ended
  return heavier(heaviest, await weigh())
}

/**
 * Weighs the isolate from now until the returned function is called, which gives its weight if it was ever over
 * `limit`. Garbage is left out, since how much of it gathers depends on the machine and its load.
 */
export function watchWeight(scales: Scales, limit: number): () => Promise<Weight | undefined> {
  const watch = Promise.withResolvers<void>()
  const weigh = async () => ((await scales.withGarbage()).total > limit ? scales.live() : NOTHING)
  const heaviest = heaviestDuring(watch.promise, weigh, WATCH_EVERY_MS).finally(scales.close)
  // A server may be disposed of without a last look.
  heaviest.catch(() => {})
  return async () => {
    watch.resolve()
    const weight = await heaviest
    return weight.total > limit ? weight : undefined
  }
}

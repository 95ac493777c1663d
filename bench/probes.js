// Runs inside workerd, around the real Worker, and reports on its memory.
import { budget } from '../worker/runtime/budget.ts'

// V8's own figures leave WASM memory out.
let memories = []
WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(Instance, parameters) {
    const instance = new Instance(...parameters)
    for (const value of Object.values(instance.exports))
      if (value instanceof WebAssembly.Memory) memories.push(new WeakRef(value))
    return instance
  },
})

/** Collects garbage, and returns the bytes of WASM memory that are left. */
function collect() {
  // Buffers that one collection finds dead are swept in the background, which the next one waits for.
  globalThis.gc()
  globalThis.gc()
  memories = memories.filter((memory) => memory.deref())
  return memories.reduce((sum, memory) => sum + memory.deref().buffer.byteLength, 0)
}

export const withProbes = (server) => ({
  fetch(request, env, context) {
    if (request.url.endsWith('/__usage')) return Response.json({ budget: budget.status, requests: [] })
    if (request.url.endsWith('/__collect')) return Response.json(collect())
    return server.fetch(request, env, context)
  },
})

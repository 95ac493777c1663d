// Runs inside workerd. V8's own figures leave WASM memory out, so this counts it until it has been collected.
const records = new WeakMap()
const uncollected = new Set()
const collected = new FinalizationRegistry((record) => uncollected.delete(record))

// Whoever makes or grows a memory asks for its buffer next. Looking through weak references instead would keep
// dead memories alive, whenever the collector is at work.
const { get } = Object.getOwnPropertyDescriptor(WebAssembly.Memory.prototype, 'buffer')
Object.defineProperty(WebAssembly.Memory.prototype, 'buffer', {
  get() {
    const buffer = get.call(this)
    if (!records.has(this)) {
      records.set(this, {})
      uncollected.add(records.get(this))
      collected.register(this, records.get(this))
    }
    records.get(this).bytes = buffer.byteLength
    return buffer
  },
})

const wasmBytes = () => [...uncollected].reduce((sum, { bytes }) => sum + bytes, 0)

export const withWeighProbe = (worker) => ({
  ...worker,
  fetch: (request, env, context) =>
    request.url.endsWith('/__wasm') ? Response.json(wasmBytes()) : worker.fetch(request, env, context),
})

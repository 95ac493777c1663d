// The rules of R2 and KV that the local ones do not have.

/** R2 does not publish its number. */
const MAX_READS_OF_AN_OBJECT = 20
const WRITE_EVERY_MS = 1000

const realNow = Date.now
const writtenAt = new Map()
const reading = new Map()

/** `throttledUntil` makes R2 refuse every read of a master until then. */
export const r2 = { throttledUntil: 0, mostReadsAtOnce: 0 }

/** R2 takes every key, and the prefix of a listing, in its composed spelling. */
function inNfc(method, [first, ...rest]) {
  const composed = (value) => (typeof value === 'string' ? value.normalize('NFC') : value)
  if (method !== 'list') return [Array.isArray(first) ? first.map(composed) : composed(first), ...rest]
  const names = ['prefix', 'startAfter'].filter((name) => first?.[name])
  return [{ ...first, ...Object.fromEntries(names.map((name) => [name, composed(first[name])])) }]
}

async function oncePerSecond(item, refusal, write) {
  const before = writtenAt.get(item)
  if (realNow() - before < WRITE_EVERY_MS) throw new Error(refusal)
  writtenAt.set(item, realNow())
  const result = await write()
  // A conditional write that fails is none.
  if (result === null) writtenAt.set(item, before)
  return result
}

async function unlessThrottled(name, method, key, read) {
  const item = `${name} ${key}`
  // By time, as a read that the runtime ends is never taken off.
  const mine = { since: realNow() }
  const open = [...(reading.get(item) ?? []).filter(({ since }) => mine.since - since < 10_000), mine]
  reading.set(item, open)
  const isMaster = name === 'MASTERS'
  if (isMaster) r2.mostReadsAtOnce = Math.max(r2.mostReadsAtOnce, open.length)
  try {
    if (open.length > MAX_READS_OF_AN_OBJECT || (isMaster && realNow() < r2.throttledUntil))
      throw new Error(`${method}: Reduce your rate of simultaneous reads on the same object. (10058)`)
    return await read()
  } finally {
    const left = reading.get(item)?.filter((other) => other !== mine) ?? []
    if (left.length > 0) reading.set(item, left)
    else reading.delete(item)
  }
}

/** Calls a method of the binding `name`, through `call`, as production would answer it. */
export function underStorageRules(name, method, given, call) {
  if (name === 'INFO' && method === 'put')
    return oncePerSecond(`${name} ${given[0]}`, 'KV PUT failed: 429 Too Many Requests', () => call(given))
  if (name !== 'MASTERS' && name !== 'CACHE') return call(given)
  const args = inNfc(method, given)
  if (method === 'get' || method === 'head') return unlessThrottled(name, method, args[0], () => call(args))
  const refusal = 'put: Reduce your concurrent request rate for the same object. (10058)'
  return method === 'put' ? oncePerSecond(`${name} ${args[0]}`, refusal, () => call(args)) : call(args)
}

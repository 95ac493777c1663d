// Runs inside workerd, around the real Worker, and notes each breach of a limit that only production enforces.
import { AsyncLocalStorage } from 'node:async_hooks'
import { budget } from '../../worker/runtime/budget.ts'

const MAX_SUBREQUESTS = 1000
const MAX_CONNECTIONS = 6
const STORAGE_METHODS = ['get', 'getWithMetadata', 'head', 'put', 'delete', 'list', 'fetch', 'match']

const current = new AsyncLocalStorage()
const breaches = []
let requests = []

/** Counts one subrequest. With a delay, it also queues behind six open connections, as in production. */
async function subrequest(name, call) {
  const usage = current.getStore()
  if (!usage) return call()
  usage.calls[name] = (usage.calls[name] ?? 0) + 1
  if (++usage.subrequests === MAX_SUBREQUESTS) breaches.push(`${usage.path} made ${MAX_SUBREQUESTS} subrequests`)
  if (!/^(fetch|FILES\.|MASTERS\.)/.test(name)) return call()
  while (usage.open >= MAX_CONNECTIONS) await new Promise((resolve) => usage.queued.push(resolve))
  // A read that starts after another has ended is one round trip further on.
  const depth = usage.roundTrips + 1
  usage.open++
  try {
    if (usage.delay) await scheduler.wait(usage.delay)
    const result = await call()
    usage.reads++
    usage.bytesRead += result?.range?.length ?? Number(result?.headers?.get('content-length') ?? 0)
    return result
  } finally {
    usage.roundTrips = Math.max(usage.roundTrips, depth)
    usage.open--
    usage.queued.shift()?.()
  }
}

/** R2 takes every key, and the prefix of a listing, in its composed spelling. */
function inNfc(method, [first, ...rest]) {
  const composed = (value) => (typeof value === 'string' ? value.normalize('NFC') : value)
  if (method !== 'list') return [Array.isArray(first) ? first.map(composed) : composed(first), ...rest]
  const names = ['prefix', 'startAfter'].filter((name) => first?.[name])
  return [{ ...first, ...Object.fromEntries(names.map((name) => [name, composed(first[name])])) }]
}

function counted(name, binding) {
  const isBucket = name === 'MASTERS' || name === 'CACHE'
  return new Proxy(binding, {
    get(target, key) {
      const value = target[key]
      if (typeof value !== 'function') return value
      if (!STORAGE_METHODS.includes(key)) return (...args) => target[key](...args)
      if (name === 'MASTERS' && (key === 'put' || key === 'delete')) breaches.push(`MASTERS.${key} was called`)
      return (...args) => subrequest(`${name}.${key}`, () => target[key](...(isBucket ? inNfc(key, args) : args)))
    },
  })
}

const realFetch = globalThis.fetch
globalThis.fetch = (input, init) => {
  const { hostname } = new URL(input.url ?? input)
  if (['127.0.0.1', 'localhost'].includes(hostname)) return subrequest('fetch', () => realFetch(input, init))
  breaches.push(`A test tried to reach ${hostname}`)
  return Promise.reject(new Error('Tests stay on the loopback address'))
}
for (const method of ['match', 'put', 'delete']) {
  const real = Cache.prototype[method]
  Cache.prototype[method] = function (...args) {
    return subrequest(`cache.${method}`, () => real.apply(this, args))
  }
}

export function withProductionLimits(worker) {
  let countedEnv
  const run = (path, env, work) => {
    countedEnv ??= {
      ...env,
      ...Object.fromEntries(
        ['MASTERS', 'FILES', 'CACHE', 'INFO']
          .filter((name) => env[name])
          .map((name) => [name, counted(name, env[name])]),
      ),
    }
    const counts = { subrequests: 0, reads: 0, bytesRead: 0, roundTrips: 0, calls: {} }
    const usage = { path, ...counts, open: 0, queued: [], delay: Number(env.TEST_READ_DELAY_MS ?? 0) }
    if (requests.push(usage) > 2000) requests.shift()
    return current.run(usage, () => work(countedEnv))
  }
  return {
    fetch(request, env, context) {
      const { pathname } = new URL(request.url)
      if (pathname !== '/__usage') return run(pathname, env, (counted) => worker.fetch(request, counted, context))
      const report = Response.json({ budget: budget.status, breaches, requests })
      requests = []
      return report
    },
    scheduled: (event, env, context) => run('scheduled', env, (counted) => worker.scheduled(event, counted, context)),
    queue: (batch, env, context) => run('queue', env, (counted) => worker.queue(batch, counted, context)),
  }
}

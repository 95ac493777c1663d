// Runs inside workerd, around the real Worker. It behaves as production does where the local runtime does not, and
// notes each breach of a limit that only production enforces.
import { AsyncLocalStorage } from 'node:async_hooks'
import { budget } from '../../worker/runtime/budget.ts'
import { BACKGROUND_MS, withBackgroundLimit } from './production/background.js'
import { installClocks, RequestClock, real } from './production/clock.js'
import { r2, underStorageRules } from './production/storage.js'

const MAX_SUBREQUESTS = 1000
const MAX_CONNECTIONS = 6
const STORAGE_METHODS = ['get', 'getWithMetadata', 'head', 'put', 'delete', 'list', 'fetch', 'match']

const current = new AsyncLocalStorage()
const breaches = []
let requests = []
/** What a test has changed through `/__production`. */
const conditions = { backgroundMs: BACKGROUND_MS, cpuFreeClocks: false, cacheStores: true }

/** Counts one subrequest. A read of a master also queues behind six open connections, and is delayed by `far`. */
async function subrequest(name, call) {
  const usage = current.getStore()
  if (!usage) return call(() => {})
  usage.calls[name] = (usage.calls[name] ?? 0) + 1
  if (++usage.subrequests === MAX_SUBREQUESTS) breaches.push(`${usage.path} made ${MAX_SUBREQUESTS} subrequests`)
  try {
    return await (/^(fetch|FILES\.|MASTERS\.)/.test(name) ? read(usage, call) : call(() => {}))
  } finally {
    usage.clock?.afterIo()
  }
}

async function read(usage, call) {
  while (usage.open >= MAX_CONNECTIONS) await new Promise((resolve) => usage.queued.push(resolve))
  // A read that starts after another has ended is one round trip further on.
  const depth = usage.roundTrips + 1
  usage.open++
  try {
    const result = await call(() => usage.delay && scheduler.wait(usage.delay))
    usage.reads++
    usage.bytesRead += result?.range?.length ?? Number(result?.headers?.get('content-length') ?? 0)
    return result
  } finally {
    usage.roundTrips = Math.max(usage.roundTrips, depth)
    usage.open--
    usage.queued.shift()?.()
  }
}

function counted(name, binding) {
  const call = (method, given) =>
    subrequest(`${name}.${method}`, (far) =>
      underStorageRules(name, method, given, async (args) => {
        const range = name === 'MASTERS' && args[1]?.range
        if (range) current.getStore()?.ranges.push(`${args[0]} ${range.offset}+${range.length}`)
        await far()
        return binding[method](...args)
      }),
    )
  return new Proxy(binding, {
    get(target, key) {
      const value = target[key]
      if (typeof value !== 'function') return value
      if (!STORAGE_METHODS.includes(key)) return (...args) => target[key](...args)
      if (name === 'MASTERS' && (key === 'put' || key === 'delete')) breaches.push(`MASTERS.${key} was called`)
      return (...args) => call(key, args)
    },
  })
}

const realFetch = globalThis.fetch
globalThis.fetch = (input, init) => {
  const { hostname } = new URL(input.url ?? input)
  if (['127.0.0.1', 'localhost'].includes(hostname))
    return subrequest('fetch', async (far) => {
      await far()
      return realFetch(input, init)
    })
  breaches.push(`A test tried to reach ${hostname}`)
  return Promise.reject(new Error('Tests stay on the loopback address'))
}
for (const method of ['match', 'put', 'delete']) {
  const local = Cache.prototype[method]
  Cache.prototype[method] = function (key, ...rest) {
    const { hostname } = new URL(key.url ?? key)
    const own = current.getStore()?.host
    if (own && hostname !== own) breaches.push(`A request to ${own} used the Cache API under ${hostname}`)
    const dropped = method === 'put' && !conditions.cacheStores
    return subrequest(`cache.${method}`, async () =>
      dropped ? void (await rest[0].arrayBuffer()) : local.call(this, key, ...rest),
    )
  }
}

function report() {
  const listed = requests.map(({ clock: _, ...usage }) => usage)
  const response = Response.json({
    budget: budget.status,
    breaches,
    requests: listed,
    mostReadsAtOnce: r2.mostReadsAtOnce,
  })
  requests = []
  r2.mostReadsAtOnce = 0
  return response
}

async function changeConditions(request) {
  const { throttleMs = 0, ...changes } = await request.json()
  r2.throttledUntil = real.now() + throttleMs
  Object.assign(conditions, changes)
  if (conditions.cpuFreeClocks) installClocks(() => current.getStore()?.clock)
  return new Response()
}

export function withProductionLimits(worker) {
  let countedEnv
  const run = (where, env, work) => {
    countedEnv ??= {
      ...env,
      ...Object.fromEntries(
        ['MASTERS', 'FILES', 'CACHE', 'INFO']
          .filter((name) => env[name])
          .map((name) => [name, counted(name, env[name])]),
      ),
    }
    const counts = { subrequests: 0, reads: 0, bytesRead: 0, roundTrips: 0, calls: {}, ranges: [] }
    const clock = conditions.cpuFreeClocks ? new RequestClock() : undefined
    const usage = { ...where, ...counts, clock, open: 0, queued: [], delay: Number(env.TEST_READ_DELAY_MS ?? 0) }
    if (requests.push(usage) > 2000) requests.shift()
    return current.run(usage, () => work(countedEnv))
  }
  return {
    fetch(request, env, context) {
      const { pathname: path, hostname: host } = new URL(request.url)
      if (path === '/__usage') return report()
      if (path === '/__coverage') return Response.json(globalThis.__coverage__)
      if (path === '/__production') return changeConditions(request)
      return withBackgroundLimit(conditions.backgroundMs, context, request.signal, (limited) =>
        run({ path, host }, env, (counted) => worker.fetch(request, counted, limited)),
      )
    },
    scheduled: (event, env, context) =>
      run({ path: 'scheduled' }, env, (counted) => worker.scheduled(event, counted, context)),
    queue: (batch, env, context) => run({ path: 'queue' }, env, (counted) => worker.queue(batch, counted, context)),
  }
}

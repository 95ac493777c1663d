// The real server, with storage that fails on demand and a delegate that reads its answers from the request.
import { createServer } from '../../../worker/app.ts'
import { memoryCaches } from '../../../worker/runtime/memory-cache.ts'

/** `INFO`, `CACHE`, `FILES`, `COORDINATOR`, `edge` or one method such as `INFO.put`, to 'fail' or 'stall'. */
let faults = {}

function faulty(name, target) {
  const call = async (method, args) => {
    const fault = () => faults[`${name}.${method}`] ?? faults[name]
    while (fault() === 'stall') await scheduler.wait(20)
    if (fault() === 'fail') throw new Error(`${name} is down`)
    return target[method](...args)
  }
  return new Proxy({}, { get: (_, method) => (method === 'then' ? undefined : (...args) => call(method, args)) })
}

const unreachable = (namespace) => ({
  idFromName: (name) => namespace.idFromName(name),
  getByName: (name) => faulty('COORDINATOR', namespace.getByName(name)),
})

const open = caches.open.bind(caches)
let cacheSuffix = ''
caches.open = async (name) => faulty('edge', await open(name + cacheSuffix))

const fromHeader =
  (name) =>
  ({ requestHeaders }) =>
    JSON.parse(requestHeaders?.[name] ?? 'null')

const server = createServer({
  delegate: {
    authorize: (context) => fromHeader('x-verdict')(context) ?? true,
    getRedactions: (context) => fromHeader('x-redactions')(context) ?? [],
  },
})

let wrapped
const wrap = (env) => {
  const names = ['INFO', 'CACHE', 'FILES'].filter((name) => env[name])
  cacheSuffix = env.DATA_CENTRE ?? ''
  wrapped ??= { ...env, ...Object.fromEntries(names.map((name) => [name, faulty(name, env[name])])) }
  return faults.COORDINATOR ? { ...wrapped, COORDINATOR: unreachable(env.COORDINATOR) } : wrapped
}

export default {
  async fetch(request, env, context) {
    const { pathname } = new URL(request.url)
    if (pathname === '/__faults') faults = await request.json()
    else if (pathname === '/__forget') for (const cache of memoryCaches) cache.clear()
    else return server.fetch(request, wrap(env), context)
    return new Response()
  },
  scheduled: (event, env, context) => server.scheduled(event, wrap(env), context),
  queue: (batch, env, context) => server.queue(batch, wrap(env), context),
}

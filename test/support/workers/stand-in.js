// The real server with a plugin that hoards memory on demand, and routes that try production's rules.
import { createServer } from '../../../worker/app.ts'
import { budget } from '../../../worker/runtime/budget.ts'
import { pause } from '../../../worker/runtime/lifetime.ts'
import { inSlot } from '../../../worker/runtime/slots.ts'
import { sleep } from '../../../worker/runtime/timeout.ts'
import { real } from '../production/clock.js'

const hoard = []
const hoarder = {
  name: 'hoarder',
  wrapHandler:
    (_pattern, next) =>
    (request, ...rest) => {
      if (request.url.endsWith('?hoard')) hoard.push(new Uint8Array(200e6))
      return next(request, ...rest)
    },
}
const server = createServer({ plugins: [hoarder] })

const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.message ?? 'done')
const background = { ticks: 0, finished: false }

const trials = {
  writes: ({ INFO, CACHE }) => outcomes([INFO, INFO, CACHE, CACHE].map((store) => store.put('key', 'value'))),
  reads: ({ CACHE }) => outcomes(Array.from({ length: 21 }, () => CACHE.head('other'))),
  async spellings({ CACHE }) {
    await CACHE.put('prive\u0301/\u212a', 'found')
    return [
      await (await CACHE.get('priv\u00e9/K')).text(),
      (await CACHE.list({ prefix: 'prive\u0301' })).objects[0].key,
    ]
  },
  foreignKey: async () => (await caches.default.match('https://elsewhere.invalid/key')) ?? null,
  async clock({ INFO }) {
    const [start, started] = [Date.now(), real.now()]
    let late = false
    setTimeout(() => {
      late = true
    }, 20)
    while (real.now() - started < 50) for (let i = 0; i < 1e5; i++) Math.sqrt(i)
    await pause({ signal: new AbortController().signal })
    const computing = { elapsed: Date.now() - start, late }
    await INFO.get('key')
    await sleep(1)
    return [computing, late]
  },
  start(_env, context) {
    const work = budget.spend(32e6, new AbortController().signal, async () => {
      for (; ; background.ticks++) await sleep(10)
    })
    context.waitUntil(work.finally(() => Object.assign(background, { finished: true })))
    return null
  },
  background: () => background,
  /** Asks the server for two paths while 500 renderings wait. */
  async crowd(env, context) {
    const { signal } = new AbortController()
    const held = await budget.reserve(budget.limit, signal)
    const crowd = Array.from({ length: 500 }, () => inSlot(signal, () => budget.spend(1e6, signal, () => {})))
    const headers = { Authorization: `Basic ${btoa('admin:secret')}` }
    const ask = async (path) =>
      (await server.fetch(new Request(`http://127.0.0.1${path}`, { headers }), env, context)).json()
    const reports = [await ask('/health'), await ask('/status')]
    held.release()
    await Promise.all(crowd)
    return reports
  },
}

export default {
  async fetch(request, env, context) {
    const trial = trials[new URL(request.url).pathname.slice('/try/'.length)]
    return trial ? Response.json(await trial(env, context)) : server.fetch(request, env, context)
  },
}

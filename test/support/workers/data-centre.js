// One of several data centres: a Cache API of its own, and a KV that lags and limits writes as production's does.
import { Coordinator as RealCoordinator } from '../../../worker/durable-objects.ts'
import { underStorageRules } from '../production/storage.js'
import { withProductionLimits } from '../production-limits.js'
import server from './faulty-caches.js'

/** While set, each key keeps the value that it had when it was first read. */
let frozen

const realisticKv = (kv) => ({
  list: (options) => kv.list(options),
  delete: (key) => kv.delete(key),
  getWithMetadata: (key, options) => kv.getWithMetadata(key, options),
  async get(key, options) {
    const view = frozen
    if (view?.has(key)) return view.get(key)
    const value = await kv.get(key, options)
    view?.set(key, value)
    return value
  },
  put: (...args) => kv.put(...args),
})

export class Coordinator extends RealCoordinator {
  constructor(state, env) {
    const put = (...given) => underStorageRules('INFO', 'put', given, (args) => env.INFO.put(...args))
    super(state, { ...env, INFO: { ...realisticKv(env.INFO), put } })
  }

  /** Runs a task against a bucket that is down, without the waits between its attempts. */
  async runWithoutBucket(request) {
    const { CACHE } = this.env
    this.env.CACHE = { list: () => Promise.reject(new Error('R2 is down')) }
    const { task } = await this.submit(request)
    for (let batch = 0; batch < 50 && !(await this.task(task.uuid)).stopped_at; batch++) {
      this.ctx.storage.sql.exec('UPDATE tasks_v1 SET due = 0 WHERE due IS NOT NULL')
      await this.alarm()
    }
    this.env.CACHE = CACHE
    return task.uuid
  }
}

const limited = withProductionLimits(server)

export default {
  async fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url)
    if (pathname === '/__doomed-task')
      return new Response(await env.COORDINATOR.getByName('main').runWithoutBucket(await request.json()))
    if (pathname !== '/__lag') return limited.fetch(request, { ...env, INFO: realisticKv(env.INFO) }, context)
    frozen = searchParams.has('off') ? undefined : new Map()
    for (const key of searchParams.getAll('key')) await realisticKv(env.INFO).get(key, 'json')
    return new Response()
  },
}

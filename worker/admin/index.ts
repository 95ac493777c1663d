import { Hono, type MiddlewareHandler } from 'hono'
import { purge } from '../cache/purge.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { locate } from '../sources/locate.ts'
import { coordinatorOf } from '../state/coordination.ts'
import { getConfiguration, putConfiguration, settingGroups } from './configuration.ts'
import { diagnose } from './diagnosis.ts'
import { requireOperator } from './guard.ts'
import { basicHealth, dependencyHealth } from './health.ts'
import { inspect } from './inspector.ts'
import { panelResponse } from './panel.ts'
import type { PanelStatus } from './reports.ts'
import { identifierFrom } from './requests.ts'
import { statusOf } from './status.ts'
import { cancelTask, getTask, getTaskReport, postTask } from './tasks.ts'
import { getMetrics, getPanelUsage, getUsage } from './usage.ts'

type Handlers = Partial<Record<string, (c: AppContext) => Promise<Response> | Response>>

/** /health, the HTTP API and the control panel. Other paths under /admin are left to later routes. */
export const adminRoutes = new Hono<AppEnv>()

function resource(path: string, guard: MiddlewareHandler<AppEnv>, handlers: Handlers): void {
  const headers = { Allow: [...Object.keys(handlers), 'OPTIONS'].join(',') }
  adminRoutes.all(path, guard, (c) => {
    const { method } = c.req.raw
    if (method === 'OPTIONS') return new Response(null, { status: 204, headers })
    const handler = handlers[method === 'HEAD' ? 'GET' : method]
    if (!handler) throw new HttpError(405, `This path takes ${headers.Allow}`, { headers })
    return handler(c)
  })
}

const healthSwitch: MiddlewareHandler<AppEnv> = (c, next) => {
  if (c.var.scope.settings['endpoint.health.enabled']) return next()
  throw new HttpError(403, 'The health check is off: see endpoint.health.enabled')
}

async function getHealth(c: AppContext): Promise<Response> {
  const { scope } = c.var
  const health = scope.settings['endpoint.health.dependency_check']
    ? await dependencyHealth(scope)
    : await basicHealth(scope)
  const body = { ...health, possibleColors: ['GREEN', 'YELLOW', 'RED'] }
  return c.json(body, health.color === 'GREEN' ? 200 : 500, { 'Cache-Control': 'no-cache' })
}

async function getReport(c: AppContext): Promise<Response> {
  const { scope } = c.var
  const identifier = identifierFrom(c.req.query('identifier'), scope)
  const page = c.req.query('page') ?? '1'
  if (!/^[1-9]\d{0,8}$/.test(page)) throw new HttpError(400, 'page must be a whole number from 1')
  return c.json(await inspect(scope, identifier, Number(page), await locate(identifier, scope)))
}

async function getDiagnosis(c: AppContext): Promise<Response> {
  const { scope } = c.var
  const given = c.req.query('identifier')
  return c.json(await diagnose(scope, given === undefined ? undefined : identifierFrom(given, scope)))
}

async function getPanelStatus(c: AppContext): Promise<Response> {
  const { scope } = c.var
  const tasks = await coordinatorOf(scope.env)
    ?.recentTasks()
    .catch(() => undefined)
  return c.json({ ...statusOf(scope), health: await basicHealth(scope), tasks } satisfies PanelStatus)
}

resource('/health', healthSwitch, { GET: getHealth })

for (const [prefix, door] of [
  ['', 'api'],
  ['/admin', 'admin'],
] as const) {
  const guard = requireOperator(door)
  resource(`${prefix}/configuration`, guard, { GET: getConfiguration, PUT: putConfiguration })
  resource(`${prefix}/tasks`, guard, { POST: (c) => postTask(c, `${prefix}/tasks`) })
  resource(`${prefix}/tasks/:uuid`, guard, { GET: getTask, DELETE: cancelTask })
  resource(`${prefix}/tasks/:uuid/report`, guard, { GET: getTaskReport })
  resource(`${prefix}/inspect`, guard, { GET: getReport })
}
resource('/status', requireOperator('api'), { GET: (c) => c.json(statusOf(c.var.scope)) })
resource('/usage', requireOperator('api'), { GET: getUsage })
resource('/admin/usage', requireOperator('admin'), { GET: getPanelUsage })
resource('/diagnosis', requireOperator('api'), { GET: getDiagnosis })
resource('/metrics', requireOperator('api'), { GET: getMetrics })
resource('/admin', requireOperator('admin'), { GET: panelResponse })
resource('/admin/status', requireOperator('admin'), { GET: getPanelStatus })
resource('/admin/settings', requireOperator('admin'), { GET: async (c) => c.json(await settingGroups(c.env)) })

/** Starts the removal of expired and purged items. The scheduled handler calls it. */
export async function sweep(scope: Scope): Promise<void> {
  if (scope.settings['cache.server.worker.enabled']) await purge(scope, { verb: 'PurgeInvalidFromCache' })
}

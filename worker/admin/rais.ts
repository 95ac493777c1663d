import { Hono } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { purge } from '../cache/purge.ts'
import { cacheStatistics } from '../cache/statistics.ts'
import { HttpError } from '../errors.ts'
import type { AppEnv } from '../http/context.ts'
import type { PluginHost } from '../plugins/host.ts'
import { RELEASE } from '../release.ts'
import { isolateStart } from '../state/shared-state.ts'
import { requireOperator } from './guard.ts'

const MAX_FORM_BYTES = 16_384

/** A duration as Go prints it: `1h2m3s`. */
function goDuration(milliseconds: number): string {
  const seconds = Math.round(milliseconds / 1000)
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60]
  return `${hours ? `${hours}h` : ''}${hours || minutes ? `${minutes}m` : ''}${seconds % 60}s`
}

const cacheKeys = ({ enabled, gets, hits, sets, size, hitRate }: ReturnType<typeof cacheStatistics>['info']) => ({
  Enabled: enabled,
  GetCount: gets,
  GetHits: hits,
  SetCount: sets,
  Length: size,
  HitPercent: hitRate,
})

const formLimit = bodyLimit({
  maxSize: MAX_FORM_BYTES,
  onError() {
    throw new HttpError(413, `The form is larger than ${MAX_FORM_BYTES} bytes`)
  },
})

/** RAIS's two administrative routes. There they are open on a port of their own; here they need credentials. */
export const raisAdminRoutes = (host: PluginHost) =>
  new Hono<AppEnv>()
    .get('/admin/stats.json', requireOperator('either'), (c) => {
      const { info, derivative } = cacheStatistics(c.var.scope.settings)
      return c.json({
        InfoCache: cacheKeys(info),
        TileCache: cacheKeys(derivative),
        Plugins: host.active.map(({ name, hooks }) => ({ Path: name, Functions: hooks })),
        RAISVersion: `Edgeloupe ${RELEASE}`,
        ServerStart: new Date(isolateStart()).toISOString(),
        Uptime: goDuration(Date.now() - isolateStart()),
      })
    })
    .post('/admin/cache/purge', requireOperator('either'), formLimit, async (c) => {
      const form = await c.req.parseBody().catch(() => ({}))
      const { type, id }: Record<string, unknown> = { ...c.req.query(), ...form }
      if (type === 'all') await purge(c.var.scope, { verb: 'PurgeCache' })
      else if (type !== 'single') throw new HttpError(400, 'The form field `type` must be all or single')
      else if (typeof id !== 'string' || !id) throw new HttpError(400, 'A single purge needs the form field `id`')
      else await purge(c.var.scope, { verb: 'PurgeItemFromCache', identifier: id })
      return c.text('OK')
    })

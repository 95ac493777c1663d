import { HttpError } from '../errors.ts'
import type { AppContext } from '../http/context.ts'
import { newestMount } from '../http/mounts.ts'
import { encodeIdentifier } from '../iiif/path.ts'
import { ceilingStates } from '../usage/ceiling.ts'
import { estimateOf } from '../usage/estimate.ts'
import { metricsOf } from '../usage/metrics.ts'
import { PERIODS, type Period, type UsageReport } from '../usage/report.ts'
import { ledgerOf, reporter } from '../usage/reporter.ts'
import type { PanelUsage } from './reports.ts'

async function usageReport(c: AppContext): Promise<UsageReport> {
  const { scope } = c.var
  const period = c.req.query('period') ?? 'day'
  if (!Object.hasOwn(PERIODS, period))
    throw new HttpError(400, `period must be one of ${Object.keys(PERIODS).join(', ')}`)
  if (!scope.meter) throw new HttpError(403, 'Usage is not counted: see usage.enabled')
  const ledger = ledgerOf(scope.env)
  if (!ledger) throw new HttpError(501, 'Usage needs the Durable Object, bound as COORDINATOR')
  await reporter.flush(scope)
  const report = await ledger.usageReport(period as Period)
  return { ...report, ceilings: ceilingStates(scope.settings, report.today), estimate: estimateOf(report.lastMonth) }
}

export const getUsage = async (c: AppContext): Promise<Response> => c.json(await usageReport(c))

export async function getPanelUsage(c: AppContext): Promise<Response> {
  const { settings } = c.var.scope
  const report = await usageReport(c)
  const mount = newestMount(settings)
  const tail = `full/!200,200/0/${mount?.version === 1 ? 'native' : 'default'}.jpg`
  const pathOf = ({ name }: { name: string }) =>
    `${mount?.prefix}/${encodeIdentifier(name, settings.slash_substitute)}/${tail}`
  return c.json({ ...report, thumbnailPaths: mount ? report.identifiers.map(pathOf) : [] } satisfies PanelUsage)
}

export const getMetrics = async (c: AppContext): Promise<Response> =>
  c.body(metricsOf(await usageReport(c)), 200, { 'Content-Type': 'text/plain; version=0.0.4; charset=utf-8' })

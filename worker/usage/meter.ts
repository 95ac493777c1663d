import type { MiddlewareHandler } from 'hono'
import type { Meter, RequestKind } from '../contracts/meter.ts'
import type { AppEnv } from '../http/context.ts'
import { CLIENT_GONE } from '../http/errors.ts'
import type { Settings } from '../settings/schema.ts'
import { identifierToKeep, siteToKeep, textToKeep } from './names.ts'
import { reporter } from './reporter.ts'
import { addRequests } from './tally.ts'

/** A request's work is the larger of the pixels that it decodes and those that it writes. */
class RequestMeter implements Meter {
  kind: RequestKind = 'other'
  identifier?: string
  failure?: string
  #decoded = 0
  #rendered = 0

  read(bytes: number): void {
    const { counts } = reporter.tally
    counts.storageReads++
    counts.storageBytes += bytes
  }

  decoded(pixels: number): void {
    this.#grow(this.#decoded + pixels, this.#rendered)
  }

  rendered(pixels: number): void {
    this.#grow(this.#decoded, this.#rendered + pixels)
  }

  #grow(decoded: number, rendered: number): void {
    const more = (Math.max(decoded, rendered) - Math.max(this.#decoded, this.#rendered)) / 1e6
    const { counts } = reporter.tally
    counts.megapixels += more
    if (this.kind === 'large') counts.largeMegapixels += more
    this.#decoded = decoded
    this.#rendered = rendered
  }
}

/** A ceiling needs the megapixels even where nothing else is counted. */
export const meterFor = (settings: Settings): Meter | undefined =>
  settings['usage.enabled'] || settings['usage.daily_megapixels'] || settings['usage.daily_total_megapixels']
    ? new RequestMeter()
    : undefined

function count({ headers }: Request, response: Response, { kind, identifier = '', failure }: Meter): void {
  const { status } = response
  const { counts, rankings } = reporter.tally
  addRequests(counts, kind, status, 1)
  const cacheStatus = response.headers.get('Cache-Status')
  if (cacheStatus) counts[cacheStatus.endsWith('hit') ? 'cacheHits' : 'cacheMisses']++

  const agent = headers.get('User-Agent')
  const referrer = headers.get('Referer') ?? headers.get('Origin')
  const site = referrer && siteToKeep(referrer)
  if (agent) rankings.agents.add(textToKeep(agent))
  if (site) rankings.referrers.add(site)
  if (status < 400 && identifier) rankings.identifiers.add(identifierToKeep(identifier))
  if (status >= 400 && status !== CLIENT_GONE && failure && (identifier || status >= 500)) {
    const last = new Date().toISOString()
    reporter.noteFailure({
      identifier: identifierToKeep(identifier),
      status,
      cause: textToKeep(failure),
      count: 1,
      last,
    })
  }
}

/** Counts each request that the routes after it answer. */
export const counting: MiddlewareHandler<AppEnv> = async (c, next) => {
  const { scope } = c.var
  const request = c.req.raw
  await next()
  if (!scope.meter) return
  try {
    if (scope.settings['usage.enabled']) count(request, c.res, scope.meter)
    reporter.schedule(scope)
  } catch (error) {
    scope.log.warn(`A request could not be counted: ${error}`)
  }
}

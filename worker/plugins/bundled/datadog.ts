import { RELEASE } from '../../release.ts'
import type { Logger } from '../../runtime/log.ts'
import { intakeUrl } from '../../settings/groups/compatibility.ts'
import type { Plugin } from '../plugin.ts'
import { Batcher } from './batcher.ts'
import { type Timing, timed } from './timed.ts'

const NANOSECONDS = 1_000_000n

const randomId = () => crypto.getRandomValues(new BigUint64Array(1))[0] >> 1n || 1n

/** An id from a caller's trace, which the span then joins. */
function inheritedId({ headers }: Request, name: string): bigint | undefined {
  const text = headers.get(`X-Datadog-${name}-Id`) ?? ''
  return /^[1-9]\d{0,19}$/.test(text) && BigInt(text) < 2n ** 64n ? BigInt(text) : undefined
}

/** A trace of one span, in the JSON of the agent's API. */
function traceOf({ request, status, start, milliseconds }: Timing, service: string, resource: string): string {
  const { origin, pathname } = new URL(request.url)
  const traceId = inheritedId(request, 'Trace')
  // These are 64-bit numbers, which JSON.stringify cannot write.
  const numbers = Object.entries({
    trace_id: traceId ?? randomId(),
    span_id: randomId(),
    parent_id: (traceId && inheritedId(request, 'Parent')) ?? 0n,
    start: BigInt(start) * NANOSECONDS,
    duration: BigInt(milliseconds) * NANOSECONDS,
  }).map(([key, value]) => `"${key}":${value}`)
  const rest = JSON.stringify({
    name: 'http.request',
    type: 'web',
    service,
    resource,
    error: Number(status >= 500),
    // The query is left out: it may hold a token.
    meta: { 'http.method': request.method, 'http.url': origin + pathname, 'http.status_code': String(status) },
    metrics: { _sampling_priority_v1: 1, _top_level: 1 },
  })
  return `[{${numbers},${rest.slice(1)}]`
}

function agentWriter(url: string): Batcher {
  return new Batcher('Datadog traces', async (traces, signal) => {
    const headers = {
      'Content-Type': 'application/json',
      'X-Datadog-Trace-Count': String(traces.length),
      'Datadog-Meta-Tracer-Version': `edgeloupe-${RELEASE}`,
    }
    const response = await fetch(url, { method: 'PUT', headers, body: `[${traces}]`, redirect: 'manual', signal })
    await response.body?.cancel()
    if (!response.ok) throw new Error(`the agent answered ${response.status}`)
  })
}

/** Sends one span for each public request to a Datadog agent. */
export function datadog(): Plugin {
  let log: Logger
  let batcher: Batcher | undefined
  return {
    name: 'datadog',
    get disabled() {
      return !batcher
    },
    setLogger(logger) {
      log = logger
    },
    initialize({ settings }) {
      const address = settings['plugins.datadog.address']
      if (address) batcher = agentWriter(intakeUrl(address))
      else log.warn('datadog needs plugins.datadog.address')
    },
    wrapHandler: (pattern, handler) =>
      timed(handler, (timing, scope) =>
        batcher?.add(traceOf(timing, scope.settings['plugins.datadog.service_name'], pattern), scope),
      ),
    async teardown() {
      await batcher?.flush(log)
    },
  }
}

import { findMount } from '../../http/mounts.ts'
import { parsePath } from '../../iiif/path.ts'
import type { ApiVersion } from '../../iiif/version.ts'
import type { Logger } from '../../runtime/log.ts'
import type { Plugin } from '../plugin.ts'
import { Batcher } from './batcher.ts'
import { timed } from './timed.ts'

const MAX_TILE_SIDE = 1024

/** RAIS's kinds of request. Paths are read from the right, so the prefix may stay on. */
function typeOf(path: string, version: ApiVersion): string {
  try {
    const target = parsePath(path.slice(1), version)
    if (target.kind !== 'image') return target.kind === 'info' ? 'Info' : 'None'
    const { region, size } = target.parameters
    if (region.form === 'full' || region.form === 'square') return 'Resize'
    const sides = ['width' in size ? size.width : 0, 'height' in size ? size.height : 0]
    return Math.max(...sides) <= MAX_TILE_SIDE ? 'Tile' : 'Unknown'
  } catch {
    return 'None'
  }
}

function bucketWriter(bucket: R2Bucket): Batcher {
  return new Batcher('trace events', async (lines) => {
    // R2 cannot append, so each batch is an object, and the names sort by time.
    const key = `traces/v1/${new Date().toISOString().replace('T', '/').replaceAll(':', '')}-${crypto.randomUUID()}.jsonl`
    await bucket.put(key, `${lines.join('\n')}\n`, { httpMetadata: { contentType: 'application/x-ndjson' } })
  })
}

/** Writes one line of JSON for each public request, with the fields of RAIS's tracer. */
export function jsonTracer(): Plugin {
  let log: Logger
  let batcher: Batcher | undefined
  let versionAt: (pattern: string) => ApiVersion | undefined
  let disabled = true
  return {
    name: 'json-tracer',
    get disabled() {
      return disabled
    },
    setLogger(logger) {
      log = logger
    },
    initialize({ env, settings }) {
      const out = settings['plugins.json_tracer.out']
      if (out === 'r2' && env.TRACES) batcher = bucketWriter(env.TRACES as R2Bucket)
      disabled = out !== 'log' && !batcher
      if (disabled) log.warn(`json-tracer needs ${out ? 'a bucket bound as TRACES' : 'plugins.json_tracer.out'}`)
      versionAt = (pattern) => findMount(settings, pattern)?.version
    },
    wrapHandler(pattern, handler) {
      const version = versionAt(pattern)
      return timed(handler, ({ request, status, start, milliseconds }, scope) => {
        const { pathname } = new URL(request.url)
        const line = JSON.stringify({
          Path: pathname,
          Type: version ? typeOf(pathname, version) : 'None',
          Start: new Date(start).toISOString(),
          Duration: milliseconds / 1000,
          Status: status,
        })
        if (batcher) batcher.add(line, scope)
        else console.log(line)
      })
    },
    async teardown() {
      await batcher?.flush(log)
    },
  }
}

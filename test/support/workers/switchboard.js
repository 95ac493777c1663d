// Runs inside workerd. Each request names its settings and its delegate in a header, so one process serves many set-ups.
import { createServer } from '../../../worker/app.ts'
import { createLogger } from '../../../worker/runtime/log.ts'
import { environmentSettings } from '../../../worker/settings/environment.ts'
import { environmentName, resolveSettings } from '../../../worker/settings/schema.ts'
import { fileAtUrl } from '../../../worker/sources/by-url.ts'
import { listMasters } from '../../../worker/sources/list-masters.ts'
import { locate } from '../../../worker/sources/locate.ts'
import { openReader } from '../../../worker/storage/reader.ts'

const base64 = (bytes) => Buffer.from(bytes).toString('base64')

/** Drives a reader as a format would: `steps` are ['read', offset, length], ['ranges', list] or ['stream', range, size]. */
async function driveReader(request, env, delegate, context, calls) {
  const { identifier, url, stat, steps = [], cached = false, list, call } = await request.json()
  const scope = {
    env,
    settings: resolveSettings(environmentSettings(env)),
    log: createLogger('info'),
    cache: { read: cached, write: cached },
    extensions: { sources: [], formats: [], delegate },
    signal: request.signal,
    waitUntil: (work) => context.waitUntil(work),
  }
  try {
    if (call) return Response.json({ status: 200, result: await calls[call](identifier, scope) })
    if (list) return Response.json({ status: 200, ...(await listMasters(list, scope)) })
    const reader = await openReader(url ? fileAtUrl(url, scope) : await locate(identifier, scope), scope, stat)
    const results = []
    for (const [kind, ...args] of steps) {
      if (kind === 'read') results.push([await reader.read(...args)])
      if (kind === 'ranges') results.push(await reader.readRanges(...args))
      if (kind === 'stream') results.push(await Array.fromAsync(reader.stream(...args)))
    }
    const { size, version, lastModified, key } = reader
    const pieces = results.map((list) => list.map(base64))
    return Response.json({ status: 200, stat: { size, version, lastModified }, key, pieces })
  } catch (error) {
    return Response.json({ status: error.status, message: error.status ? error.message : error.stack })
  }
}

/**
 * `delegates` are chosen by name. Otherwise `answers` makes one whose methods return fixed values.
 * `calls` are functions of an identifier and a scope, which a client's `drive({ call })` runs.
 */
export function switchboard(delegates = {}, calls = {}) {
  const setUps = new Map()
  function setUp(text, env) {
    const { settings = {}, delegate: name, answers = {} } = JSON.parse(decodeURIComponent(text))
    const fixed = Object.entries(answers).map(([method, answer]) => [method, () => answer])
    const delegate = name ? delegates[name] : Object.fromEntries(fixed)
    const variables = Object.entries(settings).map(([key, value]) => [environmentName(key), value])
    return { delegate, server: createServer({ delegate }), env: { ...env, ...Object.fromEntries(variables) } }
  }
  return {
    fetch(request, workerEnv, context) {
      const text = request.headers.get('X-Test-Set-Up') ?? '{}'
      if (!setUps.has(text)) setUps.set(text, setUp(text, workerEnv))
      const { delegate, server, env } = setUps.get(text)
      if (new URL(request.url).pathname === '/__reader') return driveReader(request, env, delegate, context, calls)
      return server.fetch(request, env, context)
    },
  }
}

export default switchboard()

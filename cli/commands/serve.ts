import { randomBytes } from 'node:crypto'
import { mkdirSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { resolveSettings } from '../../worker/settings/schema.ts'
import { packageRoot } from '../bundle.ts'
import { requireKind } from '../files.ts'
import type { LocalWorkerOptions } from '../local-worker.ts'
import { readWranglerConfig, type WranglerConfig } from '../project.ts'
import { localModules } from '../serve/entry.ts'
import { stopRequested } from '../serve/lifetime.ts'
import { startLocalServer } from '../serve/local-server.ts'
import { givenVariables, type VariableOptions } from '../serve/variables.ts'

export interface ServeOptions extends VariableOptions {
  port: number
  images?: string
  delegate?: string
  plugin?: string[]
  state?: string
}

/** Local stand-ins for what a project binds besides the standard storage and the settings. */
function ownBindings(project: WranglerConfig, variables: Record<string, unknown>): LocalWorkerOptions['bindings'] {
  const added = (list: { binding: string }[] = []) =>
    list.map(({ binding }) => binding).filter((name) => !['MASTERS', 'CACHE', 'INFO'].includes(name))
  return Object.fromEntries([
    ...added(project.r2_buckets).map((name) => [name, { type: 'r2', name }]),
    ...added(project.kv_namespaces).map((id) => [id, { type: 'kv', id }]),
    ...added(project.d1_databases).map((id) => [id, { type: 'd1', id }]),
    ...Object.entries(variables).map(([name, value]) => [name, { type: 'json', value }]),
  ])
}

export async function serve(options: ServeOptions): Promise<void> {
  const { port, config, state, delegate, plugin: plugins } = options
  const images = resolve(options.images ?? join(packageRoot, 'samples'))
  requireKind('folder', images)
  if (state) mkdirSync(state, { recursive: true })

  const { settings: given, variables } = givenVariables(options)
  const password = given['endpoint.admin.secret'] === undefined && randomBytes(12).toString('base64url')
  const settings = {
    'endpoint.admin.enabled': 'true',
    'delegate_script.log_messages': 'true',
    ...(password && { 'endpoint.admin.secret': password }),
    'endpoint.front_page.browse': 'true',
    ...given,
  }
  const project = config ? readWranglerConfig(config) : {}
  const main = config && project.main && resolve(dirname(config), project.main)
  const server = await startLocalServer({
    modules: await localModules({ main, delegate, plugins }),
    port,
    images,
    settings,
    state: state && resolve(state),
    bindings: ownBindings(project, variables),
  })

  const stopping = stopRequested()
  const resolved = resolveSettings(settings)
  const lines = [`Edgeloupe is serving ${images} at ${server.url}`]
  if (resolved['endpoint.admin.enabled']) {
    const credentials = `user ${resolved['endpoint.admin.username']}${password ? `, password ${password}` : ''}`
    lines.push(`The control panel is at ${server.url}/admin with ${credentials}`)
  }
  console.log(lines.join('\n'))
  await stopping
  await server.stop()
}

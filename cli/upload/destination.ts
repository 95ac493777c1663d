import { randomUUID } from 'node:crypto'
import { existsSync, mkdirSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { MAIN_MODULE } from '../bundle.ts'
import { UsageError } from '../errors.ts'
import { LOCAL_MASTERS, startLocalWorker } from '../local-worker.ts'
import { readWranglerConfig, type WranglerConfig } from '../project.ts'
import { tieWorkerdToThisProcess } from '../serve/lifetime.ts'
import { S3Bucket } from './s3.ts'

export interface DestinationOptions {
  remote?: boolean
  local?: boolean
  state?: string
  bucket?: string
  endpoint?: string
  config: string
}

export interface Destination {
  /** For people, and for telling one destination's unfinished uploads from another's. */
  name: string
  bucket: S3Bucket
  close(): Promise<void>
}

/** A bucket on disk, behind Miniflare's S3 endpoint, so that local and remote uploads take the same path. */
async function localDestination(state: string, name: string): Promise<Destination> {
  const credentials = { accessKeyId: randomUUID().replaceAll('-', ''), secretAccessKey: randomUUID() }
  mkdirSync(state, { recursive: true })
  tieWorkerdToThisProcess()
  const { url, miniflare } = await startLocalWorker({
    modules: { [MAIN_MODULE]: { type: 'esm', contents: 'export default {}' } },
    port: 0,
    state,
    bindings: { MASTERS: { type: 'r2', name, dev: { experimentalS3Credentials: credentials } } },
  })
  return {
    name: `the local bucket ${name} in ${state}`,
    bucket: new S3Bucket(`${url}/cdn-cgi/local/r2/s3/${name}`, credentials),
    close: () => miniflare.dispose(),
  }
}

const mastersOf = (project: WranglerConfig) => project.r2_buckets?.find(({ binding }) => binding === 'MASTERS')

function endpointOf({ endpoint }: DestinationOptions, project: WranglerConfig): string {
  if (endpoint) {
    const url = URL.parse(endpoint)
    if (!url || !/^https?:$/.test(url.protocol)) throw new UsageError('--endpoint must be an http or https URL')
    return url.origin + url.pathname.replace(/\/+$/, '')
  }
  const account = process.env.CLOUDFLARE_ACCOUNT_ID ?? project.account_id
  if (!account || !/^[\da-f]{32}$/.test(account))
    throw new UsageError('Set CLOUDFLARE_ACCOUNT_ID to the id that `wrangler whoami` prints, or give --endpoint')
  return `https://${[account, mastersOf(project)?.jurisdiction].filter(Boolean).join('.')}.r2.cloudflarestorage.com`
}

function remoteDestination(options: DestinationOptions, project: WranglerConfig): Destination {
  // This is the name under which `wrangler deploy` creates a bucket that has none.
  const name = options.bucket ?? mastersOf(project)?.bucket_name ?? (project.name && `${project.name}-masters`)
  if (!name) throw new UsageError(`Give --bucket, as there is no ${options.config} that names one`)
  const { env } = process
  const family = env.R2_ACCESS_KEY_ID ? 'R2' : 'AWS'
  const [accessKeyId, secretAccessKey] = [env[`${family}_ACCESS_KEY_ID`], env[`${family}_SECRET_ACCESS_KEY`]]
  if (!accessKeyId || !secretAccessKey)
    throw new UsageError('Set R2_ACCESS_KEY_ID and R2_SECRET_ACCESS_KEY to an R2 API token that may write objects')
  const url = `${endpointOf(options, project)}/${encodeURIComponent(name)}`
  const region = (options.endpoint && env.AWS_REGION) || 'auto'
  return { name: url, bucket: new S3Bucket(url, { accessKeyId, secretAccessKey, region }), close: async () => {} }
}

export async function openDestination(options: DestinationOptions): Promise<Destination> {
  const { remote, endpoint, local, state, config, bucket } = options
  if (state) return localDestination(resolve(state), LOCAL_MASTERS)
  const project = existsSync(config) ? readWranglerConfig(config) : {}
  if (remote || endpoint) return remoteDestination(options, project)
  if (!local)
    throw new UsageError('Say where to: --remote (R2), --local (for `wrangler dev`) or --state FOLDER (for `serve`)')
  const masters = mastersOf(project)
  const name = bucket ?? masters?.preview_bucket_name ?? masters?.bucket_name ?? 'MASTERS'
  return localDestination(resolve(dirname(config), '.wrangler/state/v3'), name)
}

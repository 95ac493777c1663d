import { appendFileSync, existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parseEnv } from 'node:util'
import { parse, TomlError, type TomlTable } from 'smol-toml'
import { UsageError } from './errors.ts'
import { readText } from './files.ts'

/** The parts of wrangler.toml that the command line reads. */
export interface WranglerConfig {
  name?: string
  main?: string
  account_id?: string
  vars?: Record<string, unknown>
  r2_buckets?: { binding: string; bucket_name?: string; preview_bucket_name?: string; jurisdiction?: string }[]
  kv_namespaces?: { binding: string }[]
  d1_databases?: { binding: string }[]
}

/** Keeps `wrangler dev` off the network: no `request.cf` is fetched, no usage is sent, and no banner looks for updates. */
export const OFFLINE = {
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
}

export function parseToml(text: string, path: string): TomlTable {
  try {
    return parse(text)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    // The rest of the message quotes the file, which may hold secrets.
    throw new UsageError(`${path}, line ${error.line}: ${error.message.split('\n')[0]}`)
  }
}

export const readWranglerConfig = (path: string): WranglerConfig => parseToml(readText(path).text, path)

/** Where wrangler looks for the secrets of local runs. */
export const secretsPath = (configPath: string): string => join(dirname(configPath), '.dev.vars')

/** The `[vars]` of a wrangler.toml, under the secrets beside it. */
export function projectVariables(configPath: string): Record<string, unknown> {
  const secrets = secretsPath(configPath)
  return { ...readWranglerConfig(configPath).vars, ...(existsSync(secrets) ? parseEnv(readText(secrets).text) : {}) }
}

/** Adds to a folder's .gitignore the names that it lacks. */
export function ignoreInGit(folder: string, names: readonly string[]): void {
  const path = join(folder, '.gitignore')
  const text = existsSync(path) ? readFileSync(path, 'utf8') : ''
  const missing = names.filter((name) => !text.split(/\r?\n/).includes(name))
  if (missing.length > 0) appendFileSync(path, `${/[^\n]$/.test(text) ? '\n' : ''}${missing.join('\n')}\n`)
}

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
  env?: Record<string, { vars?: Record<string, unknown> }>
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

/** How to mend a line of TOML, for the faults that pasting brings. */
function adviceOn(line: string, reason: string): string {
  if (/redefine/.test(reason)) return '. Give each name, and a heading such as [vars], only once'
  if (line.includes('```')) return '. Remove the backticks that came with the pasted text'
  if (/[^\S \t]|\u200b/.test(line)) return '. The line has a no-break or hidden space: type it again'
  return line.includes('=') ? '. Write NAME = "value", with the value in straight quotes' : ''
}

export function parseToml(text: string, path: string): TomlTable {
  try {
    return parse(text)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    // The rest of the message quotes the file, which may hold secrets.
    const [reason] = error.message.split('\n')
    const advice = adviceOn(text.split('\n')[error.line - 1] ?? '', reason)
    throw new UsageError(`${path}, line ${error.line}: ${reason}${advice}`)
  }
}

export const readWranglerConfig = (path: string): WranglerConfig => parseToml(readText(path).text, path)

/** Where wrangler looks for the secrets of local runs. */
export const secretsPath = (configPath: string): string => join(dirname(configPath), '.dev.vars')

/** A file of NAME=value lines, as .dev.vars is. Node would skip any other line, or join it to the next one's name. */
export function readVariables(path: string): Record<string, string> {
  const { text } = readText(path)
  const unquoted = text.replace(/=[ \t]*(["'`]).*?\1/gs, (value) => value.replace(/[^\n]/g, '='))
  const stray = unquoted.split('\n').findIndex((line) => !/^\s*(#|$)|=/.test(line))
  if (stray >= 0) throw new UsageError(`${path}, line ${stray + 1}: write NAME=value`)
  return parseEnv(text) as Record<string, string>
}

/** The `[vars]` of a wrangler.toml, under the secrets beside it. */
export function projectVariables(configPath: string): Record<string, unknown> {
  const secrets = secretsPath(configPath)
  return { ...readWranglerConfig(configPath).vars, ...(existsSync(secrets) ? readVariables(secrets) : {}) }
}

/** Adds to a folder's .gitignore the names that it lacks. */
export function ignoreInGit(folder: string, names: readonly string[]): void {
  const path = join(folder, '.gitignore')
  const text = existsSync(path) ? readFileSync(path, 'utf8') : ''
  const missing = names.filter((name) => !text.split(/\r?\n/).includes(name))
  if (missing.length > 0) appendFileSync(path, `${/[^\n]$/.test(text) ? '\n' : ''}${missing.join('\n')}\n`)
}

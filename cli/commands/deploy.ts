import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { checkProject } from '../check-project.ts'
import { adopt, leftoverIn } from '../deploy/leftovers.ts'
import { UsageError } from '../errors.ts'
import { OFFLINE, readWranglerConfig } from '../project.ts'

export interface DeployOptions {
  config: string
  env?: string
}

const ADVICE: [RegExp, string][] = [
  [/100328|CPU limits/i, 'Edgeloupe needs the Workers Paid plan. Change the plan, then run this again.'],
  [/10042|enable R2/i, "Turn R2 on in Cloudflare's dashboard, then run this again."],
]

/** Runs Wrangler in this terminal, as it may ask questions. It tells why it failed through a file. */
function runWrangler(args: string[]): { status: number; failure: string } {
  const wrangler = join(dirname(createRequire(import.meta.url).resolve('wrangler/package.json')), 'bin/wrangler.js')
  const folder = mkdtempSync(join(tmpdir(), 'edgeloupe-deploy-'))
  const output = process.env.WRANGLER_OUTPUT_FILE_PATH ?? join(folder, 'output.jsonl')
  const env = { ...process.env, ...OFFLINE, WRANGLER_OUTPUT_FILE_PATH: output }
  try {
    const { status } = spawnSync(process.execPath, [wrangler, 'deploy', ...args], { stdio: 'inherit', env })
    const last = existsSync(output) && JSON.parse(readFileSync(output, 'utf8').trim().split('\n').at(-1) || '{}')
    return { status: status ?? 1, failure: last?.type === 'command-failed' ? `${last.code} ${last.message}` : '' }
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** A clone whose Worker was renamed has buckets under its own name, which the repository's names would replace. */
function checkResourceNames(config: string): void {
  const { name, r2_buckets = [] } = readWranglerConfig(config)
  if (name === 'edgeloupe' || !r2_buckets.some(({ bucket_name }) => bucket_name === 'edgeloupe-cache')) return
  throw new UsageError(
    `${config} names the Worker ${name}, but binds the buckets of one named edgeloupe. Change "edgeloupe-" to "${name}-" in it.`,
  )
}

/** `wrangler deploy`, after checking the project, and again after taking over what a failed first try left behind. */
export function deploy(wranglerArgs: string[], { config, env }: DeployOptions): void {
  checkProject(config, { env })
  checkResourceNames(config)
  for (;;) {
    const { status, failure } = runWrangler(['--config', config, ...(env ? ['--env', env] : []), ...wranglerArgs])
    const leftover = status === 0 || env ? undefined : leftoverIn(failure)
    if (!leftover || !adopt(leftover, config)) {
      for (const [pattern, advice] of ADVICE) if (pattern.test(failure)) console.error(advice)
      process.exitCode = status
      return
    }
    console.log(`An earlier try left ${leftover.binding} behind. ${config} now has ${leftover.line}; trying again.`)
  }
}

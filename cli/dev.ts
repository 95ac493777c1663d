// `npm run dev`: wrangler dev, offline, with the samples in its local bucket.
import { spawn, spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { packageRoot } from './bundle.ts'
import { endWithShell } from './end-with-shell.js'
import { OFFLINE } from './project.ts'

const options = { cwd: packageRoot, stdio: 'inherit', env: { ...OFFLINE, ...process.env } } as const

const { status } = spawnSync(process.execPath, ['cli/main.ts', 'upload', 'samples', '--local', '--overwrite'], options)
if (status !== 0) process.exit(1)

const samples = `ENDPOINT_FRONT_PAGE_IDENTIFIERS:${readdirSync(join(packageRoot, 'samples'))}`
const command = ['node_modules/wrangler/bin/wrangler.js', 'dev', '--var', samples, ...process.argv.slice(2)]
const wrangler = spawn(process.execPath, command, options)
endWithShell()
for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => wrangler.kill(signal))
wrangler.on('exit', (code) => process.exit(code ?? 1))

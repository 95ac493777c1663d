#!/usr/bin/env node
// The installed command. It is plain JavaScript, as it may start on a Node that is too old for the rest.
import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { endWithShell } from './end-with-shell.js'

const require = createRequire(import.meta.url)
const [major, minor] = process.versions.node.split('.').map(Number)

function fail(message) {
  console.error(`error: ${message}`)
  process.exit(1)
}

/** npm installs the one optional dependency that holds Node 24 for this platform, with no install script. */
function packagedNode() {
  for (const name of Object.keys(require('../package.json').optionalDependencies)) {
    try {
      const manifest = require.resolve(`${name}/package.json`)
      return join(dirname(manifest), require(manifest).bin.node)
    } catch {
      // It is for another platform.
    }
  }
}

function runUnder(node) {
  const stdio = ['inherit', 'inherit', 'inherit', 'ipc']
  const env = { ...process.env, EDGELOUPE_RELAUNCHED: 'true' }
  const child = spawn(node, [fileURLToPath(import.meta.url), ...process.argv.slice(2)], { stdio, env })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal))
  child.on('error', (error) => fail(`${node} does not run here (${error.code}). Install Node 24.`))
  child.on('exit', (code, signal) => process.exit(code ?? 128 + constants.signals[signal]))
}

async function run() {
  if (process.env.EDGELOUPE_RELAUNCHED) {
    // The channel closes if the first process is killed outright.
    process.once('disconnect', () => process.kill(process.pid, 'SIGTERM')).channel?.unref()
  }
  // A clone has the sources. The package has a bundle, since Node strips no types under node_modules.
  const main = ['./main.ts', '../dist/main.js'].map((path) => new URL(path, import.meta.url)).find(existsSync)
  if (!main) fail('This copy was not built. npm builds a package from git with a script, so allow scripts for it.')
  await import(main)
}

// A script that sends the command to the background means it to outlive the shell.
if (/(edgeloupe|cli\/bin\.js)\b[^&]*$/.test(process.env.npm_lifecycle_script ?? '')) endWithShell()

const node = major < 24 && !process.env.EDGELOUPE_RELAUNCHED && packagedNode()
if (node) runUnder(node)
else if (major > 22 || (major === 22 && minor >= 19)) await run()
else fail(`Node ${process.versions.node} is too old. Install Node 24, or install again with optional dependencies.`)

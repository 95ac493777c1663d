import { type ChildProcess, spawn } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { accessSync, constants } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { packageRoot } from '../bundle.ts'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const LAUNCHER = join(packageRoot, 'cli/workerd.sh')

/** A shell waits on a pipe that only this process holds, and kills `child` if that closes without a word. */
function watchOver(child: ChildProcess): void {
  const script = 'read -r ended || kill -9 "$0"'
  const stdio = ['pipe', 'ignore', 'ignore'] as ['pipe', 'ignore', 'ignore']
  const watcher = spawn('/bin/sh', ['-c', script, String(child.pid)], { stdio, detached: true })
  watcher.stdin.on('error', () => {})
  child.once('exit', () => watcher.stdin.end('\n'))
}

/**
 * Has each workerd started from now on end with this process and no sooner, even if this one is killed outright.
 * Windows ends child processes by itself.
 */
export function tieWorkerdToThisProcess(): void {
  if (process.platform === 'win32') return
  const { env } = process
  env.EDGELOUPE_WORKERD =
    env.MINIFLARE_WORKERD_PATH ?? createRequire(import.meta.resolve('miniflare'))('workerd').default
  try {
    accessSync(LAUNCHER, constants.X_OK)
    env.MINIFLARE_WORKERD_PATH = LAUNCHER
  } catch {
    // A copy that has lost its file modes only loses the teardown at Ctrl-C.
  }
  subscribe('child_process', (message) => {
    const { process: child } = message as { process: ChildProcess }
    child.once('spawn', () => [LAUNCHER, env.EDGELOUPE_WORKERD].includes(child.spawnfile) && watchOver(child))
  })
}

/** Settles when the user asks to stop. It replaces Miniflare's own handlers, which exit at once. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of SIGNALS) process.removeAllListeners(signal).on(signal, () => resolve())
  })
}

import { type ChildProcess, spawn } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { basename } from 'node:path'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/**
 * Has each workerd started from now on end with this process, even if that is killed outright: a shell waits on a pipe
 * that only this process holds. Windows ends child processes by itself.
 */
export function tieWorkerdToThisProcess(): void {
  if (process.platform === 'win32') return
  subscribe('child_process', (message) => {
    const { process: child } = message as { process: ChildProcess }
    child.once('spawn', () => {
      if (!basename(child.spawnfile).startsWith('workerd')) return
      const script = 'read -r ended || kill -9 "$0"'
      const watcher = spawn('/bin/sh', ['-c', script, String(child.pid)], { stdio: ['pipe', 'ignore', 'ignore'] })
      // Ctrl-C reaches the watcher too, which closes the pipe.
      watcher.on('error', () => {}).stdin.on('error', () => {})
      child.once('exit', () => watcher.stdin.end('\n'))
    })
  })
}

/** Settles when the user asks to stop. It replaces Miniflare's own handlers, which exit at once. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of SIGNALS) process.removeAllListeners(signal).on(signal, () => resolve())
  })
}

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

export const root = join(import.meta.dirname, '../..')

/** A new folder that holds `files` (name to contents) and is removed after the test. */
export function scratch(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'edgeloupe-cli-'))
  t.after(() => rmSync(folder, { recursive: true, force: true }))
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), contents)
  }
  return folder
}

/** Starts a program. `ended` gives its exit code and all it printed; `printed` waits for a match in that. */
export function launch(program, args, options) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options })
  const state = { stdout: '', output: '' }
  child.stdout.on('data', (chunk) => {
    state.stdout += chunk
  })
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => {
      state.output += chunk
      child.emit('printed')
    })
  const ended = once(child, 'close').then(([code]) => ({ code, ...state }))
  async function printed(pattern) {
    while (!pattern.test(state.output))
      if ((await Promise.race([once(child, 'printed'), ended])).output !== undefined)
        throw new Error(`It ended before it printed ${pattern}:\n${state.output}`)
    return pattern.exec(state.output)
  }
  return { child, ended, printed }
}

/** Starts `edgeloupe` from this clone. */
export const start = (args, { env, ...options } = {}) =>
  launch(process.execPath, [join(root, 'cli/bin.js'), ...args], { ...options, env: { ...process.env, ...env } })

export const edgeloupe = (args, options) => start(args, options).ended

/** Runs `edgeloupe serve` on a free port until the test ends. */
export async function serve(t, args, options) {
  const running = start(['serve', '--port', '0', ...args], options)
  t.after(() => {
    running.child.kill()
    return running.ended
  })
  const [, url] = await running.printed(/ at (http:\S+)\n/)
  return { ...running, url }
}

export async function untilClosed(url) {
  while (await fetch(url, { method: 'HEAD' }).catch(() => false)) await new Promise((done) => setTimeout(done, 50))
}

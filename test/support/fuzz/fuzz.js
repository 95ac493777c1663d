import { Worker } from 'node:worker_threads'

const HANG_MS = 60_000

/**
 * Runs the cases numbered from `first`, for `count` cases or `seconds`, on the fixtures whose name matches `only`.
 * A case is fixed by its number and `only`. Resolves to counts and findings; a hang is a finding and ends the run.
 */
export function fuzz({ first = 0, count = Number.POSITIVE_INFINITY, seconds, only = '', onFinding } = {}) {
  const thread = new Worker(new URL('./cases.js', import.meta.url), {
    execArgv: ['--import', new URL('../register.js', import.meta.url).href],
    workerData: { only, first, last: first + count - 1 },
  })
  const deadline = seconds ? Date.now() + 1000 * seconds : Number.POSITIVE_INFINITY
  const result = { cases: 0, decoded: 0, findings: [] }
  let current
  const found = (problem) => {
    result.findings.push({ ...current, problem })
    onFinding?.(result.findings.at(-1))
  }
  const watchdog = setTimeout(() => {
    found('It hangs')
    thread.terminate()
  }, HANG_MS)

  thread.on('message', ({ started, decoded, problem }) => {
    watchdog.refresh()
    current = started ?? current
    if (started) return
    result.cases++
    if (decoded) result.decoded++
    if (problem) found(problem)
    if (Date.now() > deadline) thread.terminate()
  })
  thread.on('error', (error) => found(`Nothing caught ${error.stack}`))
  return new Promise((resolve) =>
    thread.on('exit', (code) => {
      clearTimeout(watchdog)
      // The thread's own code for a promise that can never settle.
      if (code === 13) found('It waits for ever')
      resolve(result)
    }),
  )
}

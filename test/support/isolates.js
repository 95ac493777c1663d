import { setTimeout as sleep } from 'node:timers/promises'

export const REQUESTS_A_REPORT = 400

/**
 * Has each of `isolates` stand-ins report once to the ledger of a server on workers/usage.js, evenly over `seconds`.
 * Gives the milliseconds that each waited, sorted, and how many got no answer.
 */
export async function simulateIsolates(url, isolates, seconds) {
  const body = JSON.stringify({ requests: REQUESTS_A_REPORT, names: 100_000 })
  const reports = await Promise.all(
    Array.from({ length: isolates }, async (_, index) => {
      await sleep((1000 * seconds * index) / isolates)
      const start = performance.now()
      const answered = await (await fetch(`${url}/__isolate`, { method: 'POST', body })).json()
      return { answered, ms: performance.now() - start }
    }),
  )
  return {
    waits: reports.map(({ ms }) => ms).sort((a, b) => a - b),
    unanswered: reports.filter(({ answered }) => !answered).length,
  }
}

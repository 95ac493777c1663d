import { setTimeout as delay } from 'node:timers/promises'
import { SETTLED, STARTING, STOPPING } from '../../worker/local-events.ts'
import { codeOf, UsageError } from '../errors.ts'
import { type LocalWorkerOptions, startLocalWorker } from '../local-worker.ts'
import { tieWorkerdToThisProcess } from './lifetime.ts'

const SWEEP_EVERY_MS = 3_600_000
const TEARDOWN_MS = 15_000

export interface LocalServer {
  url: string
  stop(): Promise<void>
}

interface LogLine {
  level: string
  message: string
}

const print = ({ level, message }: LogLine) => console[level === 'error' || level === 'warn' ? 'error' : 'log'](message)

/** The runtime's own account of a failed start is mostly about itself. */
function startFailure(error: unknown, port: number, log: LogLine[]): unknown {
  if (codeOf(error) === 'ERR_ADDRESS_IN_USE')
    return new UsageError(`Port ${port} is in use. Choose another with --port, or --port 0 for any free one.`)
  if (codeOf(error) !== 'ERR_RUNTIME_FAILURE') return error
  const text = log.map(({ message }) => message).join('\n') || (error as Error).message
  if (/Permission denied/.test(text) && port < 1024) return new UsageError(`This user may not listen on port ${port}`)
  return new UsageError(
    `The Worker did not start: ${/Uncaught (?:Error: )?(.*?)(?:\n +at |$)/s.exec(text)?.[1] ?? text}`,
  )
}

/** The Worker on a socket of its own, with its plugins started, its scheduled sweep and a clean stop. */
export async function startLocalServer(options: LocalWorkerOptions): Promise<LocalServer> {
  let early: LogLine[] | undefined = []
  let onSettled = () => {}
  function handleStructuredLogs(line: LogLine) {
    if (line.message === SETTLED) onSettled()
    else if (early) early.push(line)
    else print(line)
  }
  tieWorkerdToThisProcess()
  const { url, miniflare } = await startLocalWorker({
    ...options,
    direct: true,
    miniflare: { handleStructuredLogs },
  }).catch((error) => {
    throw startFailure(error, options.port, early ?? [])
  })
  early.forEach(print)
  early = undefined

  const trigger = (cron: string) =>
    miniflare.dispatchFetch(`http://127.0.0.1/cdn-cgi/local/scheduled?cron=${encodeURIComponent(cron)}`)
  /** Whether the event went well. By then, what it logged has been printed. */
  async function announce(event: string): Promise<boolean> {
    const settled = new Promise<void>((resolve) => {
      onSettled = resolve
    })
    const outcome = await (await trigger(event)).text()
    await Promise.race([settled, delay(TEARDOWN_MS, undefined, { ref: false })])
    return outcome === 'ok'
  }
  if (!(await announce(STARTING))) {
    await miniflare.dispose()
    throw new UsageError('The server did not start; the cause is above')
  }

  const sweep = async () => (await trigger('0 * * * *')).text()
  const sweeps = setInterval(
    () => sweep().catch((error) => console.error(`The sweep failed: ${error}`)),
    SWEEP_EVERY_MS,
  )
  return {
    url,
    async stop() {
      clearInterval(sweeps)
      // On Windows, Ctrl-C has ended workerd by now.
      await Promise.race([announce(STOPPING).catch(() => {}), delay(TEARDOWN_MS, undefined, { ref: false })])
      await miniflare.dispose()
    },
  }
}

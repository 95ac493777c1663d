import { setTimeout as delay } from 'node:timers/promises'
import { STARTING, STOPPING } from '../../worker/config/local-events.ts'
import { codeOf, UsageError } from '../errors.ts'
import { type LocalWorkerOptions, startLocalWorker } from '../local-worker.ts'
import { tieWorkerdToThisProcess } from './lifetime.ts'

const SWEEP_EVERY_MS = 3_600_000
const TEARDOWN_MS = 5000

export interface LocalServer {
  url: string
  stop(): Promise<void>
}

function startFailure(error: unknown, port: number): unknown {
  if (codeOf(error) === 'ERR_ADDRESS_IN_USE')
    return new UsageError(`Port ${port} is in use. Choose another with --port, or --port 0 for any free one.`)
  if (codeOf(error) !== 'ERR_RUNTIME_FAILURE') return error
  const { message } = error as Error
  if (/bind\(.*Permission denied/.test(message)) return new UsageError(`This user may not listen on port ${port}`)
  return new UsageError(`The Worker did not start:\n${message.split('Runtime stderr:\n').at(-1)}`)
}

/** The Worker on a socket of its own, with its scheduled sweep and a clean stop. */
export async function startLocalServer(options: LocalWorkerOptions): Promise<LocalServer> {
  tieWorkerdToThisProcess()
  const { url, miniflare } = await startLocalWorker({ ...options, direct: true }).catch((error) => {
    throw startFailure(error, options.port)
  })
  const trigger = (cron: string) =>
    miniflare.dispatchFetch(`http://127.0.0.1/cdn-cgi/local/scheduled?cron=${encodeURIComponent(cron)}`).then(
      async (response) => (await response.text()) === 'ok',
      // On Windows, Ctrl-C has ended workerd by now.
      () => false,
    )
  if (!(await trigger(STARTING))) {
    await miniflare.dispose()
    throw new UsageError('The server did not start; the cause is above')
  }
  const sweeps = setInterval(() => trigger('0 * * * *'), SWEEP_EVERY_MS)
  return {
    url,
    async stop() {
      clearInterval(sweeps)
      await Promise.race([trigger(STOPPING), delay(TEARDOWN_MS, undefined, { ref: false })])
      await miniflare.dispose()
    },
  }
}

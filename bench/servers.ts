import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'

export interface Server {
  /** The URL of Image API 2. */
  readonly endpoint: string
  stop(): Promise<void>
}

export async function freePort(): Promise<number> {
  const listener = createServer().listen(0, '127.0.0.1')
  await once(listener, 'listening')
  const { port } = listener.address() as AddressInfo
  await once(listener.close(), 'close')
  return port
}

/** Runs `work` on a server and stops it, whatever happens. */
export async function using<Running extends Server | undefined, T>(
  starting: Promise<Running>,
  work: (server: Running) => Promise<T>,
): Promise<T> {
  const server = await starting
  try {
    return await work(server)
  } finally {
    await server?.stop()
  }
}

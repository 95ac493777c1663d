import { startServer } from './server.js'

/** Starts a Worker built on switchboard-worker.js. `with({ settings, delegate, answers })` is a client of one set-up. */
export async function startSwitchboard(options) {
  const server = await startServer({ worker: 'test/support/workers/switchboard.js', ...options })
  function client(setUp = {}) {
    const header = { 'X-Test-Set-Up': encodeURIComponent(JSON.stringify(setUp)) }
    const through = (method) => (path, headers, init) =>
      server[method](path, { ...init, headers: { ...header, ...headers } })
    const get = through('get')
    return {
      header,
      get,
      bytes: through('bytes'),
      json: through('json'),
      pixels: through('pixels'),
      /** The response with its body already read, as `text`. */
      async ask(...args) {
        const response = await get(...args)
        return { status: response.status, headers: response.headers, text: await response.text() }
      },
      /** Opens a reader and runs `job.steps` on it. `pieces` holds the buffers that each step gave. */
      async drive(job) {
        const result = await (await get('/__reader', {}, { method: 'POST', body: JSON.stringify(job) })).json()
        return { ...result, pieces: result.pieces?.map((list) => list.map((text) => Buffer.from(text, 'base64'))) }
      },
    }
  }
  return { ...server, with: client }
}

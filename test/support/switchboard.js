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
      /** The identifiers of all masters under a prefix, page by page. */
      async list(prefix) {
        const identifiers = []
        let cursor
        do {
          const page = await this.drive({ list: { prefix, cursor }, cached: true })
          if (page.status !== 200) throw new Error(`${page.status} ${page.message}`)
          identifiers.push(...page.masters.map(({ identifier }) => identifier))
          cursor = page.cursor
        } while (cursor)
        return identifiers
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

import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import sharp from 'sharp'

export const RED = [200, 30, 30]
export const BLUE = [30, 30, 200]

/** A tiled, uncompressed TIFF of one colour. Two of the same size differ only in their pixels. */
export const master = ([r, g, b], width = 512, height = 512) =>
  sharp({ create: { width, height, channels: 3, background: { r, g, b } } })
    .tiff({ tile: true, compression: 'none' })
    .toBuffer()

/** A tiled TIFF that no encoder can make small, so that its whole picture is streamed. */
export const noisyMaster = (side) =>
  sharp({ create: { width: side, height: side, channels: 3, noise: { type: 'gaussian', mean: 128, sigma: 60 } } })
    .tiff({ tile: true, compression: 'none' })
    .toBuffer()

/** A tile from the far end of a 512 px master, beyond the bytes that opening the file reads. */
export const tile = (identifier, query = '') => `/iiif/3/${identifier}/256,256,128,128/max/0/default.png${query}`

export const API = { 'endpoint.api.enabled': true, 'endpoint.api.secret': 'pa:ss wörd' }

export const basic = (username, secret) => `Basic ${Buffer.from(`${username}:${secret}`).toString('base64')}`

/** The response's headers, its Cache-Status outcome and the colour of its first pixel. */
export async function look(server, path, init) {
  const response = await server.get(path, init)
  const body = Buffer.from(await response.arrayBuffer())
  assert.equal(response.status, 200, `${path}: ${body.subarray(0, 300)}`)
  const colour = [...(await sharp(body).raw().toBuffer()).subarray(0, 3)]
  return { headers: response.headers, outcome: response.headers.get('Cache-Status').split('; ')[1], colour, body }
}

export const outcomeOf = async (server, path, init) => (await look(server, path, init)).outcome

/** Calls the HTTP API. A body that is not already text is sent as JSON. */
export const api = (server, path, method = 'GET', body, headers) =>
  server.get(path, {
    method,
    body: typeof body === 'object' ? JSON.stringify(body) : body,
    headers: { Authorization: basic('admin', API['endpoint.api.secret']), ...headers },
  })

export const apiJson = async (...request) => (await api(...request)).json()

export async function configure(server, changes) {
  const response = await api(server, '/configuration', 'PUT', changes)
  assert.equal(response.status, 200, await response.text())
}

/** The first truthy answer of `check`. */
export async function eventually(check, what = 'the condition') {
  for (const deadline = Date.now() + 40_000; Date.now() < deadline; await sleep(40)) {
    const answer = await check()
    if (answer) return answer
  }
  assert.fail(`Timed out waiting for ${what}`)
}

export const finished = (server, uuid) =>
  eventually(async () => {
    const task = await apiJson(server, `/tasks/${uuid}`)
    return task.stopped_at && task
  }, 'the task')

export async function runTask(server, request) {
  const task = await finished(server, (await apiJson(server, '/tasks', 'POST', request)).uuid)
  assert.equal(task.status, 'SUCCEEDED', task.exception)
  return task
}

/** What each request made by `work` cost. */
export async function costsOf(server, work) {
  await server.usage()
  await work()
  return (await server.usage()).requests
}

export const readsOf = async (server, work) => (await costsOf(server, work)).reduce((sum, { reads }) => sum + reads, 0)

/** Sets the faults of test/support/workers/faulty-caches.js. With none it clears them. */
export const setFaults = (server, faults = {}) =>
  server.bytes('/__faults', { method: 'POST', body: JSON.stringify(faults) })

/** Empties the memory caches of test/support/workers/faulty-caches.js, as if another isolate took the next request. */
export const forgetMemory = (server) => server.bytes('/__forget')

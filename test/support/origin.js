import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'

/** Listens on a free loopback port. */
export async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const stop = () => {
    server.closeAllConnections()
    server.close()
  }
  return { url: `http://127.0.0.1:${server.address().port}`, stop }
}

/** The status, headers and body with which a well-behaved server answers a request for `bytes`. */
export function rangeAnswer(request, bytes) {
  const headers = { ETag: `"${createHash('md5').update(bytes).digest('hex')}"` }
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range ?? '')?.map(Number) ?? []
  if (first === undefined) return { status: 200, headers: { ...headers, 'Content-Length': bytes.length }, body: bytes }
  if (first >= bytes.length) return { status: 416, headers: { 'Content-Range': `bytes */${bytes.length}` }, body: '' }
  const body = bytes.subarray(first, last + 1)
  const range = `bytes ${first}-${first + body.length - 1}/${bytes.length}`
  return { status: 206, headers: { ...headers, 'Content-Range': range, 'Content-Length': body.length }, body }
}

/**
 * A web server of `files` (decoded path to bytes) that keeps every request. A handler in `routes` takes a path over;
 * it gets the response, the answer that was due, and how many times the path was asked for before.
 */
export async function startOrigin() {
  const files = new Map()
  const routes = new Map()
  const requests = []
  const server = await listen((request, response) => {
    const path = decodeURIComponent(request.url.split('?')[0])
    const earlier = requests.filter((other) => other.path === path).length
    requests.push({ path, url: request.url, headers: request.headers })
    const answer = files.has(path) ? rangeAnswer(request, files.get(path)) : { status: 404, body: 'Not here' }
    if (routes.get(path)?.(response, answer, earlier)) return
    response.writeHead(answer.status, answer.headers).end(answer.body)
  })
  return { ...server, files, routes, requests, count: (path) => requests.filter((one) => one.path === path).length }
}

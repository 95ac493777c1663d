import assert from 'node:assert/strict'
import { costsOf, eventually } from './cache.js'
import { startServer } from './server.js'

/** What opening a master reads. */
const HEAD_BYTES = 65_536

export const SETTINGS = { 'cache.server.derivative.enabled': 'false', 'cache.server.source.min_pixels': '500000' }

/** Runs `work` on a server that prepares small masters too, and renders every request. */
export async function withServer({ settings, ...options }, work) {
  const server = await startServer({
    worker: 'test/support/workers/pyramids.js',
    settings: { ...SETTINGS, ...settings },
    ...options,
  })
  try {
    await work(server)
    assert.deepEqual(logged(server, /Too many writes/), [])
  } finally {
    await server.stop()
  }
}

export const logged = ({ logs }, pattern) => logs.filter((line) => pattern.test(line))

export const completions = (server) => logged(server, /^Prepared a pyramid/).length

/** Asks for `path` until one more pyramid is complete. */
export async function prepare(server, path) {
  const before = completions(server)
  await eventually(async () => (await server.bytes(path)) && completions(server) > before, 'the pyramid')
}

/** Every tile of a viewer's grid at one scale factor. */
export function tilesOf({ width, height }, scale, side = 512) {
  const tiles = []
  for (let top = 0; top < height; top += side * scale)
    for (let left = 0; left < width; left += side * scale) {
      const region = {
        left,
        top,
        width: Math.min(side * scale, width - left),
        height: Math.min(side * scale, height - top),
      }
      const size = [region.width, region.height].map((length) => Math.ceil(length / scale))
      tiles.push({ region, size, path: `${Object.values(region)}/${size}/0/default` })
    }
  return tiles
}

export const url = (identifier, path, format = 'jpg') => `/iiif/2/${identifier}/${path}.${format}`

/** The response, and whether a prepared tile was read for it and the master was not. */
export async function fetchAndTrace(server, path, init) {
  await server.bytes('/__forget')
  let body
  const costs = await costsOf(server, async () => {
    body = await server.bytes(path, init)
  })
  const [{ bytesRead, calls }] = costs.filter((cost) => path.startsWith(cost.path))
  return { body, calls, fromCopy: bytesRead <= HEAD_BYTES && calls['CACHE.get'] > 0 }
}

export async function storedKeys(server) {
  const { objects } = await (await server.miniflare.getR2Bucket('CACHE')).list()
  return objects.map(({ key }) => key).filter((key) => key.includes('/prepared/'))
}

// Runs a format in Node, on bytes in memory. For kernel tests and fuzzing; behaviour is tested through server.js.
import { createHash } from 'node:crypto'
import { channelCount } from '../../worker/contracts/format.ts'
import { CorruptImageError } from '../../worker/errors.ts'
import { Lease } from '../../worker/runtime/buffers.ts'
import { createLogger } from '../../worker/runtime/log.ts'
import { resolveSettings } from '../../worker/settings/schema.ts'

export const createScope = (settings = {}) => ({
  env: {},
  settings: resolveSettings(settings),
  log: createLogger('off'),
  cache: { read: true, write: true },
  extensions: { sources: [], formats: [] },
  signal: new AbortController().signal,
  waitUntil() {},
})

export function memoryReader(bytes) {
  const slice = ({ offset, length }) => {
    if (!(offset >= 0 && length >= 0 && offset + length <= bytes.length)) throw new CorruptImageError('it is truncated')
    return new Uint8Array(bytes.buffer, bytes.byteOffset + offset, length)
  }
  // A copy is emptied with its lease, so that a format which uses it too late fails here too.
  const lent = (range, lease) => (lease ? lease.hold(slice(range).slice()) : slice(range))
  const key = createHash('sha1').update(bytes).digest('hex')
  return {
    key,
    version: key,
    size: bytes.length,
    read: async (offset, length, lease) => lent({ offset, length }, lease),
    readRanges: async (ranges, _spareBytes, lease) => ranges.map((range) => lent(range, lease)),
    async *stream({ offset, length }, chunkBytes = 1 << 20, { reuse } = {}) {
      const lease = reuse ? new Lease() : undefined
      for (let done = 0; done < length; done += chunkBytes)
        try {
          yield lent({ offset: offset + done, length: Math.min(chunkBytes, length - done) }, lease)
        } finally {
          lease?.release()
        }
    },
  }
}

export async function openBytes(format, bytes, { page = 1, settings } = {}) {
  const stored = new Map()
  const indexes = { get: async (name) => stored.get(name), put: (name, value) => void stored.set(name, value) }
  const input = { reader: memoryReader(bytes), page, indexes, scope: createScope(settings) }
  return { ...input, format, description: await format.describe(input) }
}

/** One window of one level (by default all of the first) as { width, height, channels, data }. */
export async function decodeWindow(master, { level = 0, window, ...rest } = {}) {
  const { levels, colour } = master.description
  window ??= { x: 0, y: 0, width: levels[level].width, height: levels[level].height }
  const channels = channelCount(colour)
  const decoding = await master.format.decode(master, { level, window, ...rest })
  const data = new Uint8Array(window.width * window.height * channels)
  let filled = 0
  for await (const band of decoding.bands()) {
    data.set(band.data.subarray(0, band.rows * window.width * channels), filled)
    filled += band.rows * window.width * channels
  }
  if (filled !== data.length) throw new Error(`The bands held ${filled} bytes of ${data.length}`)
  return { width: window.width, height: window.height, channels, data }
}

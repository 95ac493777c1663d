import { once } from 'node:events'
import { createReadStream, statSync } from 'node:fs'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { basename, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const LATENCY_MS = 40
const BYTES_PER_MS = 100_000

/** Serves the files of a folder by range as far storage does: each answer starts after 40 ms and flows at 100 MB/s. */
export async function startFarOrigin(folder: string) {
  const sent = { reads: 0, bytes: 0 }

  async function answer({ url = '', headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    sent.reads++
    await sleep(LATENCY_MS)
    const path = join(folder, basename(url))
    const { size } = statSync(path)
    const [start, last] = (headers.range?.match(/\d+/g) ?? [0, size]).map(Number)
    const end = Math.min(last, size - 1)
    const range = { 'Content-Range': `bytes ${start}-${end}/${size}`, 'Content-Length': end - start + 1 }
    response.writeHead(206, { ETag: `"${size}"`, ...range })
    const began = performance.now()
    let done = 0
    for await (const chunk of createReadStream(path, { start, end, highWaterMark: 1 << 18 })) {
      done += chunk.length
      const early = began + done / BYTES_PER_MS - performance.now()
      if (early >= 1) await sleep(early)
      if (response.destroyed) return
      sent.bytes += chunk.length
      // A reader that stops early is not charged for the rest.
      await new Promise((resolve) => response.write(chunk, resolve))
    }
    response.end()
  }

  const server = createServer((request, response) => answer(request, response).catch(() => response.destroy()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    /** What it has sent since the last call. */
    takeCounts() {
      const counts = { ...sent }
      Object.assign(sent, { reads: 0, bytes: 0 })
      return counts
    },
    async stop() {
      server.closeAllConnections()
      await once(server.close(), 'close')
    },
  }
}

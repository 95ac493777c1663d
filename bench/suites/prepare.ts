// The Prepare task on many small masters: its time should grow in proportion, and its memory not at all.
import { copyFileSync, linkSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Client } from '../../cli/client.ts'
import { MB } from '../../worker/runtime/budget.ts'
import type { Task } from '../../worker/state/task.ts'
import { startEdgeloupe } from '../edgeloupe.ts'
import { SMALL_MASTER } from '../masters.ts'
import type { Options, Row, Suite } from '../report.ts'
import { using } from '../servers.ts'

const COUNTS = [1000, 10_000]
const IN_A_FOLDER = 250
const POLL_MS = 500
const SECRET = 'benchmark'

function fill(folder: string, master: string, count: number): void {
  for (let index = 0; index < count; index++) {
    const book = join(folder, `book-${Math.floor(index / IN_A_FOLDER)}`)
    const page = index % IN_A_FOLDER
    mkdirSync(book, { recursive: true })
    if (page === 0) copyFileSync(master, join(book, '0.jpg'))
    else linkSync(join(book, '0.jpg'), join(book, `${page}.jpg`))
  }
}

export async function measurePrepare(count: number, options: Options): Promise<Row> {
  const folder = mkdtempSync(join(options.folder, 'prepare-'))
  const settings = { 'endpoint.api.enabled': 'true', 'endpoint.api.secret': SECRET }
  try {
    fill(folder, join(options.folder, SMALL_MASTER), count)
    const starting = startEdgeloupe(folder, {
      settings,
      queue: true,
      weighed: true,
      v8Flags: ['--max-semi-space-size=4'],
    })
    return await using(starting, async (server) => {
      const client = new Client(new URL(server.endpoint).origin, `admin:${SECRET}`)
      const scales = await server.scales()
      let task = await client.api<Task>('/tasks', { verb: 'Prepare', prefix: '' })
      let heaviest = 0
      while (!task.stopped_at) {
        await sleep(POLL_MS)
        heaviest = Math.max(heaviest, (await scales.withGarbage()).total)
        task = await client.api<Task>(`/tasks/${task.uuid}`)
      }
      if (task.masters?.sound !== count) throw new Error(`Not all were prepared: ${JSON.stringify(task)}`)
      const ms = Date.parse(task.stopped_at) - Date.parse(task.queued_at)
      const live = (await scales.live()).total
      scales.close()
      return {
        Masters: count,
        Seconds: ms / 1000,
        'ms a master': ms / count,
        'Peak MB': heaviest / MB,
        'Live MB after': live / MB,
      }
    })
  } finally {
    rmSync(folder, { recursive: true })
  }
}

export const prepare: Suite = {
  masters: [SMALL_MASTER],
  run: (_masters, options) => Array.fromAsync(COUNTS, (count) => measurePrepare(count, options)),
}

import { randomUUID } from 'node:crypto'
import { realpathSync } from 'node:fs'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { type MasterFinding, OUTCOMES, type Task } from '../../worker/state/task.ts'
import { Client } from '../client.ts'
import { UsageError } from '../errors.ts'
import { hasImageName, requireKind, walk } from '../files.ts'
import { counted, masterBar } from '../progress.ts'
import { localModules } from '../serve/entry.ts'
import { startLocalServer } from '../serve/local-server.ts'
import { parseAssignments } from '../settings.ts'
import { printable } from '../terminal.ts'

const POLL_MS = 200
/** Of the masters that share a remedy, this many are named. */
const NAMED = 5

export interface CheckOptions {
  json?: boolean
  csv?: boolean
  /** Patched and slow masters fail too. */
  strict?: boolean
  set?: string[]
  plugin?: string[]
}

async function finished(client: Client): Promise<Task> {
  const bar = masterBar()
  try {
    let task = await client.api<Task>('/tasks', { verb: 'Prepare', prefix: '' })
    while (!task.stopped_at) {
      await sleep(POLL_MS)
      task = await client.api<Task>(`/tasks/${task.uuid}`)
      bar.show(task.examined, task.masters?.found ?? 0)
    }
    if (task.status !== 'SUCCEEDED') throw new UsageError(`The check stopped: ${task.exception}`)
    return task
  } finally {
    bar.stop()
  }
}

function findingLines(findings: readonly MasterFinding[]): string[] {
  const having = (wanted: string) => findings.filter(({ outcome }) => outcome === wanted)
  const section = (title: string, lines: string[]) => (lines.length > 0 ? [title, ...lines, ''] : [])
  const withReasons = (outcome: string) => having(outcome).map(({ identifier, reason }) => `  ${identifier}: ${reason}`)
  const slow = [...Map.groupBy(having('slow'), ({ remedy }) => remedy)].flatMap(([remedy, alike]) => [
    ...alike.slice(0, NAMED).map(({ identifier }) => `  ${identifier}`),
    ...(alike.length > NAMED ? [`  and ${alike.length - NAMED} more, which --csv names`] : []),
    `    ${remedy}`,
  ])
  return [
    ...section('Slow', slow),
    ...section('Patched', withReasons('patched')),
    ...section('Unreadable', withReasons('unreadable')),
  ]
}

async function printReport(client: Client, { uuid, masters }: Task, { json, csv }: CheckOptions): Promise<void> {
  const path = `/tasks/${uuid}/report`
  if (json || csv) {
    const { body } = await client.asOperator(`${path}?format=${csv ? 'csv' : 'json'}`)
    return pipeline(Readable.from(body ?? []), process.stdout, { end: false })
  }
  const report = await client.api<{ masters: MasterFinding[] }>(`${path}?outcome=patched,slow,unreadable`)
  const counts = OUTCOMES.map((outcome) => `${masters?.[outcome]} ${outcome}`).join(', ')
  console.log(
    [...findingLines(report.masters), `${counted(masters?.found ?? 0, 'master')}: ${counts}`].map(printable).join('\n'),
  )
}

/** What the Worker's listing passes over in silence, although it may be or hold a master. */
const passedOver = (folder: string): string[] =>
  [...walk(folder)]
    .filter(({ name, problem }) => problem && (hasImageName(name) || !/\.[^/]*$/.test(name)))
    .map(({ name, problem }) => printable(`Not checked: ${name}: ${problem}`))

/** Runs the Prepare task in the real Worker, on the folder in place and with nothing kept, so that the report is a deployment's. */
export async function check(folder: string, options: CheckOptions): Promise<void> {
  requireKind('folder', folder)
  const secret = randomUUID()
  const api = { 'endpoint.api.enabled': 'true', 'endpoint.api.username': 'cli', 'endpoint.api.secret': secret }
  const nothingKept = { 'cache.server.source.enabled': 'false', 'cache.server.info.enabled': 'false' }
  const server = await startLocalServer({
    settings: { 'log.application.level': 'off', ...parseAssignments(options.set ?? []), ...api, ...nothingKept },
    modules: await localModules({ plugins: options.plugin }),
    port: 0,
    images: realpathSync(folder),
  })
  try {
    const client = new Client(server.url, `cli:${secret}`)
    const task = await finished(client)
    const { found = 0, sound = 0, unreadable = 0 } = task.masters ?? {}
    const unchecked = passedOver(folder)
    for (const line of unchecked) console.error(line)
    if (found === 0) throw new UsageError(`${folder} holds no file with the extension of a master`)
    await printReport(client, task, options)
    if (options.strict ? sound < found || unchecked.length > 0 : unreadable > 0) process.exitCode = 1
  } finally {
    await server.stop()
  }
}

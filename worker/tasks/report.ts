import { stringify } from 'csv-stringify/sync'
import type { Coordination } from '../state/coordination.ts'
import type { MasterFinding, MasterOutcome, Task } from '../state/task.ts'

/** A report of two million masters then stays within a request's subrequests. */
const LINES_AT_ONCE = 2500

const COLUMNS: (keyof MasterFinding)[] = [
  'identifier',
  'outcome',
  'reason',
  'remedy',
  'format',
  'width',
  'height',
  'pages',
  'bytes',
  'copy',
]

/** Names come from files, so text is always quoted and nothing can start a formula. The mark tells Excel of UTF-8. */
const csvLines = (findings: MasterFinding[], header: boolean): string =>
  stringify(findings, {
    columns: COLUMNS,
    header,
    bom: header,
    quoted_string: true,
    escape_formulas: true,
    record_delimiter: 'windows',
  })

export interface ReportOptions {
  readonly format: 'json' | 'csv'
  readonly outcomes: readonly MasterOutcome[]
  readonly limit: number
}

async function* reportText(coordinator: Coordination, task: Task, { format, outcomes, limit }: ReportOptions) {
  yield format === 'csv' ? csvLines([], true) : `{"task":${JSON.stringify(task)},"masters":[`
  let sent = 0
  for (let after: number | undefined = 0; after !== undefined && sent < limit; ) {
    const query = { after, outcomes, limit: Math.min(LINES_AT_ONCE, limit - sent) }
    const { findings, next } = await coordinator.findings(task.uuid, query)
    if (findings.length === 0) break
    if (format === 'csv') yield csvLines(findings, false)
    else yield findings.map((finding, index) => `${sent + index ? ',' : ''}\n${JSON.stringify(finding)}`).join('')
    sent += findings.length
    after = next
  }
  if (format === 'json') yield '\n]}\n'
}

/** The report of a Prepare task so far. It is streamed, so it can be of any length. */
export function reportStream(
  coordinator: Coordination,
  task: Task,
  options: ReportOptions,
): ReadableStream<Uint8Array> {
  const parts = reportText(coordinator, task, options)
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await parts.next()
      if (done) controller.close()
      else controller.enqueue(new TextEncoder().encode(value))
    },
  })
}

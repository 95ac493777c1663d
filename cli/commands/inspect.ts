import { randomUUID } from 'node:crypto'
import { realpathSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import type { LevelReport, Report } from '../../worker/admin/reports.ts'
import { UsageError } from '../errors.ts'
import { requireKind } from '../files.ts'
import { formatBytes } from '../progress.ts'
import { localModules } from '../serve/entry.ts'
import { startLocalServer } from '../serve/local-server.ts'
import { parseAssignments } from '../settings.ts'
import { printable } from '../terminal.ts'

export interface InspectOptions {
  page: number
  json?: boolean
  set?: string[]
  plugin?: string[]
}

function table(rows: string[][], pad: 'padStart' | 'padEnd'): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)))
  return rows.map((row) => `  ${row.map((cell, column) => cell[pad](widths[column])).join('  ')}`.trimEnd())
}

const levelRow = ({ width, height, scale, tile, cost }: LevelReport) => [
  `1:${Number(scale.toFixed(2))}`,
  `${width} × ${height}`,
  tile ? `${tile.width} × ${tile.height}` : 'none',
  ...(cost ? [String(cost.reads), formatBytes(cost.bytes), formatBytes(cost.memory)] : ['-', '-', '-']),
]

function reportText({ identifier, facts, levels, tileSize, advice }: Report): string {
  const shown = (value: string | number | boolean) => (value === true ? 'yes' : value === false ? 'no' : String(value))
  const factRows = Object.entries(facts).map(([label, value]) => [label, shown(value)])
  const lines = [
    identifier,
    ...table(factRows, 'padEnd'),
    '',
    `Levels, and what one tile of ${tileSize} pixels costs`,
    ...table([['Scale', 'Size', 'Stored tiles', 'Reads', 'Bytes read', 'Memory'], ...levels.map(levelRow)], 'padStart'),
    '',
    advice.length > 0 ? 'To make it faster' : 'It is well laid out.',
    ...advice.map((line) => `  - ${line}`),
  ]
  return lines.map(printable).join('\n')
}

/** Asks the real Worker, so that the report is the control panel's. */
export async function inspect(file: string, { page, json, set = [], plugin: plugins }: InspectOptions): Promise<void> {
  requireKind('file', file)
  const path = realpathSync(file)
  const secret = randomUUID()
  const api = { 'endpoint.api.enabled': 'true', 'endpoint.api.username': 'cli', 'endpoint.api.secret': secret }
  const server = await startLocalServer({
    settings: { 'log.application.level': 'off', ...parseAssignments(set), ...api },
    modules: await localModules({ plugins }),
    port: 0,
    images: dirname(path),
  })
  try {
    const query = new URLSearchParams({ identifier: basename(path), page: String(page) })
    const headers = { Authorization: `Basic ${btoa(`cli:${secret}`)}` }
    const response = await fetch(`${server.url}/inspect?${query}`, { headers })
    const text = await response.text()
    if (!response.ok) throw new UsageError(`${file}: ${text.trim().split('\n').at(-1)}`)
    const report: Report = JSON.parse(text)
    console.log(json ? JSON.stringify(report, null, 2) : reportText(report))
  } finally {
    await server.stop()
  }
}

export type Row = Record<string, string | number | undefined>

export interface Options {
  /** Where the masters are. */
  readonly folder: string
  readonly seed: number
  /** How many new servers each timing is the median of. */
  readonly runs: number
  readonly seconds: number
}

/** One table of the benchmark. */
export interface Suite {
  readonly masters: readonly string[]
  /** Masters that it compares those with. */
  readonly yardsticks?: readonly string[]
  run(masters: readonly string[], options: Options): Promise<Row[]>
}

function cell(value: Row[string]): string {
  if (typeof value !== 'number') return value ?? '-'
  return Number.isInteger(value) || value >= 100 ? value.toFixed(0) : value.toFixed(value >= 10 ? 1 : 2)
}

export function markdownTable(rows: readonly Row[]): string {
  const columns = Object.keys(rows[0])
  const lines = [columns, columns.map(() => '-'), ...rows.map((row) => columns.map((column) => cell(row[column])))]
  return lines.map((cells) => `|${cells.join('|')}|`).join('\n')
}

/** Measures `runs` times and keeps the median of each number. */
export async function medianOf(runs: number, measure: () => Promise<Row>): Promise<Row> {
  return medianRow(await Array.fromAsync({ length: runs }, measure))
}

export function medianRow(rows: readonly Row[]): Row {
  const median = (column: string) => rows.map((row) => Number(row[column])).sort((a, b) => a - b)[rows.length >> 1]
  return Object.fromEntries(
    Object.entries(rows[0]).map(([column, value]) => [column, typeof value === 'number' ? median(column) : value]),
  )
}

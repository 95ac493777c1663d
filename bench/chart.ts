import type { Row } from './report.ts'

const [WIDTH, LEFT, TOP, ROW, BAR] = [720, 130, 44, 42, 14]
const SERIES = [
  { column: 'ms a tile', name: 'Edgeloupe', colour: '#14918a' },
  { column: 'IIPImage ms', name: 'IIPImage', colour: '#a9adb5' },
]

/** The `tiles` table as an SVG bar chart. */
export function chart(rows: readonly Row[]): string {
  const most = Math.max(...rows.flatMap((row) => SERIES.map(({ column }) => Number(row[column] ?? 0))))
  const bar = (x: number, y: number, width: number, colour: string, label: string) =>
    `<rect x="${x}" y="${y}" width="${width.toFixed(1)}" height="${BAR}" rx="2" fill="${colour}"/>` +
    `<text x="${(x + width + 6).toFixed(1)}" y="${y + 11}">${label}</text>`
  const legend = SERIES.map(({ name, colour }, i) => bar(WIDTH - 220 + 110 * i, 12, BAR, colour, name))
  const groups = rows.flatMap((row, index) => [
    `<text x="${LEFT - 10}" y="${TOP + index * ROW + 19}" text-anchor="end">${row.Master}</text>`,
    ...SERIES.flatMap(({ column, colour }, i) => {
      const ms = row[column]
      if (typeof ms !== 'number') return []
      return bar(LEFT, TOP + index * ROW + i * (BAR + 2), (ms / most) * (WIDTH - LEFT - 56), colour, ms.toFixed(1))
    }),
  ])
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${TOP + rows.length * ROW}" width="${WIDTH}" font-family="system-ui, sans-serif" font-size="13" fill="#1f2329">`,
    '<title>Milliseconds per tile, by master</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    '<text x="16" y="23" font-weight="600">Milliseconds per 512 px tile (shorter is better)</text>',
    ...legend,
    ...groups,
    '</svg>\n',
  ].join('\n')
}

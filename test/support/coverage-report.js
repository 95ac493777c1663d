// `npm run coverage`: runs the tests, or the files that are named, and reports on the lines that they reached.
import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import coverage from 'istanbul-lib-coverage'
import report from 'istanbul-lib-report'
import reports from 'istanbul-reports'

const dir = join(import.meta.dirname, '../../coverage')
const counts = join(dir, 'counts')
rmSync(dir, { recursive: true, force: true })
mkdirSync(counts, { recursive: true })

const env = { ...process.env, EDGELOUPE_COVERAGE: counts }
const { status } = spawnSync(process.execPath, ['scripts/test.ts', ...process.argv.slice(2)], { env, stdio: 'inherit' })

const coverageMap = coverage.createCoverageMap()
for (const name of readdirSync(counts)) coverageMap.merge(JSON.parse(readFileSync(join(counts, name), 'utf8')))
rmSync(counts, { recursive: true })
const context = report.createContext({ dir, coverageMap })
for (const kind of ['text-summary', 'html', 'lcovonly']) reports.create(kind).execute(context)
console.log(`Line by line: ${join(dir, 'index.html')}`)
process.exitCode = status ?? 1

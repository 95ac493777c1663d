// Node's own coverage sees nothing of workerd, so under `npm run coverage` the source counts for itself in both.
import { randomUUID } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

const folder = process.env.EDGELOUPE_COVERAGE
const COVERED = ['worker', 'wasm'].map((name) => join(import.meta.dirname, '../..', name, '/'))

const instrumenter =
  folder &&
  (await import('istanbul-lib-instrument')).createInstrumenter({
    esModules: true,
    compact: false,
    parserPlugins: ['typescript'],
    generatorOpts: { importAttributesKeyword: 'with' },
    coverageGlobalScope: 'globalThis',
    coverageGlobalScopeFunc: false,
  })

/** Adds counters to the text of a source file. Undefined unless coverage is being measured. */
export const instrument =
  instrumenter &&
  ((text, path) => (COVERED.some((start) => path.startsWith(start)) ? instrumenter.instrumentSync(text, path) : text))

/** Keeps the counts of one process or isolate: its `globalThis.__coverage__`. */
export function keepCoverage(counts) {
  if (folder && counts) writeFileSync(join(folder, `${randomUUID()}.json`), JSON.stringify(counts))
}

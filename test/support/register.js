// Lets Node import the Worker's modules, so that parsers and kernels can also be tested and fuzzed directly.
import { readFileSync } from 'node:fs'
import { registerHooks } from 'node:module'
import { fileURLToPath } from 'node:url'
import { instrument, keepCoverage } from './coverage.js'

const read = (url) => `process.getBuiltinModule('node:fs').readFileSync(new URL(${JSON.stringify(url)}))`

registerHooks({
  load(url, context, next) {
    const module = (value) => ({ format: 'module', shortCircuit: true, source: `export default ${value}` })
    if (url.endsWith('.wasm')) return module(`new WebAssembly.Module(${read(url)})`)
    if (url.endsWith('.bin')) return module(`new Uint8Array(${read(url)}).buffer`)
    if (/\.(txt|html)$/.test(url)) return module(JSON.stringify(readFileSync(new URL(url), 'utf8')))
    const loaded = next(url, context)
    if (!instrument || !url.endsWith('.ts')) return loaded
    return { ...loaded, source: instrument(String(loaded.source), fileURLToPath(url)) }
  },
})

process.on('exit', () => keepCoverage(globalThis.__coverage__))

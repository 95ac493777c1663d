// Lets Node import the Worker's modules, so that parsers and kernels can also be tested and fuzzed directly.
import { readFileSync } from 'node:fs'
import { registerHooks } from 'node:module'

const read = (url) => `process.getBuiltinModule('node:fs').readFileSync(new URL(${JSON.stringify(url)}))`

registerHooks({
  load(url, context, next) {
    const module = (value) => ({ format: 'module', shortCircuit: true, source: `export default ${value}` })
    if (url.endsWith('.wasm')) return module(`new WebAssembly.Module(${read(url)})`)
    if (url.endsWith('.bin')) return module(`new Uint8Array(${read(url)}).buffer`)
    if (/\.(txt|html)$/.test(url)) return module(JSON.stringify(readFileSync(new URL(url), 'utf8')))
    return next(url, context)
  },
})

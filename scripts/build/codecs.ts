import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { root, whenStale } from './freshness.ts'
import { withInitialMemory } from './initial-memory.ts'

/** What wasm/codecs/NAME.json says about a packaged codec. Paths start in node_modules. */
interface PackagedCodec {
  wasm: string
  glue?: string
  /** Must stay above the end of the module's data and stack. */
  initialMegabytes?: number
}

/** Writes build/codecs/NAME.wasm, with less starting memory, and NAME.glue.js, which cannot see `process`. */
export async function buildCodecs(): Promise<void> {
  const folder = join(root, 'wasm/codecs')
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.json'))) {
    const { wasm, glue, initialMegabytes }: PackagedCodec = JSON.parse(readFileSync(join(folder, file), 'utf8'))
    const output = join(root, 'build/codecs', file.slice(0, -'.json'.length))
    const packaged = (path: string) => join(root, 'node_modules', path)
    const inputs = [import.meta.filename, join(folder, file), packaged(wasm), ...(glue ? [packaged(glue)] : [])]
    await whenStale(`${output}.wasm`, inputs, async () => {
      const module = readFileSync(packaged(wasm))
      writeFileSync(`${output}.wasm`, initialMegabytes ? withInitialMemory(module, initialMegabytes * 2 ** 20) : module)
      if (glue) await isolateGlue(packaged(glue), `${output}.glue.js`)
    })
  }
}

// Emscripten's glue takes workerd for Node or for a web worker, and then fails on `__dirname` or `location`.
async function isolateGlue(input: string, outfile: string): Promise<void> {
  await build({
    entryPoints: [input],
    outfile,
    bundle: true,
    format: 'esm',
    minifySyntax: true,
    logLevel: 'error',
    define: {
      process: 'undefined',
      WorkerGlobalScope: 'undefined',
      'globalThis.process': 'undefined',
      'import.meta.url': '"file:///codec.js"',
    },
    plugins: [
      {
        name: 'without-node',
        setup(bundler) {
          const filter = /^(node:.*|fs|path|module|url|crypto|worker_threads)$/
          bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: 'empty' }))
          bundler.onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: '' }))
        },
      },
    ],
  })
}

import { existsSync, readFileSync } from 'node:fs'
import { builtinModules } from 'node:module'
import { basename, join, resolve } from 'node:path'
import { build } from 'esbuild'

export const packageRoot = join(import.meta.dirname, '..')

export type WorkerModules = Record<
  string,
  { type: 'esm'; contents: string } | { type: 'wasm' | 'data'; contents: Uint8Array<ArrayBuffer> }
>

export const MAIN_MODULE = 'worker.js'

/**
 * Bundles a Worker whose entry module has the text `entry`, as wrangler would: binaries stay in modules of its own.
 * `rewrite` may change the text of each TypeScript file first.
 */
export async function bundleWorker(
  entry: string,
  rewrite?: (text: string, path: string) => string,
): Promise<WorkerModules> {
  const modules: WorkerModules = {}
  const { outputFiles } = await build({
    stdin: { contents: entry, resolveDir: packageRoot, loader: 'ts' },
    bundle: true,
    write: false,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['node:*', 'cloudflare:*', ...builtinModules],
    loader: { '.html': 'text', '.txt': 'text' },
    // A delegate outside any project can import the package too, and all share one copy and so one memory budget.
    alias: { edgeloupe: join(packageRoot, 'worker/public.ts') },
    logLevel: 'silent',
    plugins: [
      {
        name: 'binary-modules',
        setup(bundler) {
          if (rewrite)
            bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
              return { contents: rewrite(readFileSync(path, 'utf8'), path), loader: 'ts' }
            })
          bundler.onResolve({ filter: /\.(wasm|bin)$/ }, ({ path, resolveDir }) => {
            const file = resolve(resolveDir, path)
            if (!existsSync(file)) return { errors: [{ text: `${file} is missing; \`npm run build\` writes build/` }] }
            const name = `${basename(join(file, '..'))}-${basename(file)}`
            const type = file.endsWith('.wasm') ? 'wasm' : 'data'
            modules[name] = { type, contents: new Uint8Array(readFileSync(file)) }
            return { path: `./${name}`, external: true }
          })
        },
      },
    ],
  })
  return { [MAIN_MODULE]: { type: 'esm', contents: outputFiles[0].text }, ...modules }
}

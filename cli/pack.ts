// Writes dist/, which only the installed package uses: the command line as JavaScript, the type declarations, and
// the licences of what build/ holds copies of.
import { execSync } from 'node:child_process'
import { globSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { packageRoot } from './bundle.ts'

const outdir = join(packageRoot, 'dist')
rmSync(outdir, { recursive: true, force: true })
await build({
  entryPoints: [join(packageRoot, 'cli/main.ts')],
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  logLevel: 'warning',
})
execSync('tsc -p cli/tsconfig.declarations.json', { cwd: packageRoot, stdio: 'inherit' })

const read = (path: string) => readFileSync(join(packageRoot, path), 'utf8')
const find = (pattern: string) => globSync(pattern, { cwd: packageRoot }).sort()
const codecs = find('wasm/codecs/*.json').map((recipe) => /^(@[^/]+\/)?[^/]+/.exec(JSON.parse(read(recipe)).wasm)?.[0])
const licences = [...new Set([...codecs, '@expo-google-fonts/arimo', 'openseadragon'])]
  .flatMap((name) => find(`node_modules/${name}/{,codec/}LICENSE*`))
  .map((path) => `===== ${path.slice('node_modules/'.length)} =====\n\n${read(path)}`)
writeFileSync(join(outdir, 'third-party-licences.txt'), licences.join('\n\n'))

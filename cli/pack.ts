// Writes dist/, which only the installed package uses: the command line as JavaScript, the type declarations, and
// the licences of what build/ holds copies of.
import { execSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { packageRoot } from './bundle.ts'
import { thirdPartyLicences } from './pack/licences.ts'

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

writeFileSync(join(outdir, 'third-party-licences.txt'), thirdPartyLicences())

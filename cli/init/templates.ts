import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import manifest from '../../package.json' with { type: 'json' }
import { packageRoot } from '../bundle.ts'
import { OFFLINE, readWranglerConfig } from '../project.ts'

const WORKER = `import { createServer } from 'edgeloupe'
import delegate from './delegate.ts'

// The Durable Object that wrangler.toml binds.
export { Coordinator } from 'edgeloupe'

export default createServer({ delegate, plugins: [] })
`

const DELEGATE = `import type { Delegate } from 'edgeloupe'

// Every method is optional and may be async. Each is described in node_modules/edgeloupe/docs/reference/delegates.md.
export default {
  // Runs before the master is looked up, for images and info.json alike.
  // To keep a folder closed: preAuthorize: ({ identifier }) => !identifier.split('/').includes('private')
  preAuthorize() {
    return true
  },
} satisfies Delegate
`

const TSCONFIG = `{
  "compilerOptions": {
    "target": "ES2024",
    "lib": ["ES2024"],
    "module": "Preserve",
    "moduleResolution": "Bundler",
    "types": ["@cloudflare/workers-types"],
    "strict": true,
    "allowImportingTsExtensions": true,
    "skipLibCheck": true,
    "noEmit": true
  },
  "include": ["src"]
}
`

export const SOURCE_FILES = { 'src/index.ts': WORKER, 'src/delegate.ts': DELEGATE, 'tsconfig.json': TSCONFIG }

const OWN_CONFIG = join(packageRoot, 'wrangler.toml')

/** The safer and friendlier values that a new project has in the place of some defaults. */
export const startingValues = (): Record<string, unknown> => readWranglerConfig(OWN_CONFIG).vars ?? {}

/** Our own wrangler.toml, so that the two never differ in their bindings. The package needs no build step. */
export const wranglerConfig = (name: string): string =>
  readFileSync(OWN_CONFIG, 'utf8')
    .replaceAll('\r\n', '\n')
    .replaceAll('"edgeloupe-', `"${name}-`)
    .replace(/^name = .*/m, `name = "${name}"`)
    .replace(/^main = .*/m, 'main = "src/index.ts"')
    .replace(/^\[build\]\n(.+\n)+\n/m, '')

export interface Manifest {
  [key: string]: unknown
  scripts?: Record<string, string>
  dependencies?: Record<string, string>
  devDependencies?: Record<string, string>
  optionalDependencies?: Record<string, string>
}

/** A package.json with what the project needs added. Whatever `existing` says stays. */
export function projectManifest(name: string, dependency: string, existing: Manifest): Manifest {
  const { typescript, '@cloudflare/workers-types': types, 'cross-env': crossEnv } = manifest.devDependencies
  const listed = { ...existing.dependencies, ...existing.devDependencies }
  const missing = (wanted: Record<string, string>) =>
    Object.fromEntries(Object.entries(wanted).filter(([dependency]) => !listed[dependency]))
  const tools = {
    '@cloudflare/workers-types': types,
    'cross-env': crossEnv,
    typescript,
    wrangler: manifest.dependencies.wrangler,
  }
  return {
    name,
    private: true,
    type: 'module',
    ...existing,
    scripts: {
      start: 'edgeloupe serve --config wrangler.toml',
      dev: `cross-env ${Object.entries(OFFLINE)
        .map((entry) => entry.join('='))
        .join(' ')} wrangler dev`,
      deploy: 'edgeloupe deploy',
      typecheck: 'tsc',
      ...existing.scripts,
    },
    dependencies: { ...existing.dependencies, ...missing({ edgeloupe: dependency }) },
    devDependencies: { ...existing.devDependencies, ...missing(tools) },
    // Node 24, for Wrangler. npm links ours into the project too, but not if the project depends on a clone.
    optionalDependencies: { ...manifest.optionalDependencies, ...existing.optionalDependencies },
    allowScripts: existing.allowScripts ?? { esbuild: true, workerd: true },
  }
}

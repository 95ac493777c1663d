import { existsSync, readFileSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import manifest from '../../package.json' with { type: 'json' }
import { packageRoot } from '../bundle.ts'
import type { Manifest } from './templates.ts'

/** How a project in `folder` can depend on this very package: from wherever it was installed from. */
export function ownDependency(folder: string): string {
  const local = (path: string) => `file:${relative(folder, path).replaceAll('\\', '/')}`
  if (basename(dirname(packageRoot)) !== 'node_modules') return local(packageRoot)
  const installer = join(packageRoot, '../..')
  const path = join(installer, 'package.json')
  const { dependencies, devDependencies }: Manifest = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {}
  const spec = dependencies?.[manifest.name] ?? devDependencies?.[manifest.name] ?? `^${manifest.version}`
  return spec.startsWith('file:') ? local(resolve(installer, spec.slice('file:'.length))) : spec
}

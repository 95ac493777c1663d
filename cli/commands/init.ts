import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { environmentSettings } from '../../worker/settings/environment.ts'
import { settingKey } from '../../worker/settings/names.ts'
import { UsageError } from '../errors.ts'
import { readText } from '../files.ts'
import { withVariables } from '../import/project-files.ts'
import { ownDependency } from '../init/own-dependency.ts'
import { type Manifest, projectManifest, SOURCE_FILES, startingValues, wranglerConfig } from '../init/templates.ts'
import { ignoreInGit, readWranglerConfig } from '../project.ts'

/** It also starts the names of two buckets, which have at most 63 characters. */
const MAX_NAME_LENGTH = 54

function workerName(text: string): string {
  const plain = text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
  const name = (plain.match(/[a-z\d]+/g) ?? []).join('-').slice(0, MAX_NAME_LENGTH).replace(/-$/, '')
  // npm does not let a package depend on one of its own name.
  return name && name !== 'edgeloupe' ? name : 'iiif'
}

function readManifest(path: string): Manifest {
  try {
    return existsSync(path) ? JSON.parse(readText(path).text) : {}
  } catch (error) {
    throw error instanceof SyntaxError ? new UsageError(`${path} is not JSON: ${error.message}`) : error
  }
}

/** The user's own [vars] takes the place of the new one, and gains the starting values that it does not set. */
function aroundImported(fresh: string, path: string): string {
  const present = environmentSettings(readWranglerConfig(path).vars ?? {})
  const missing = Object.entries(startingValues()).filter(([name]) => !((settingKey(name) ?? name) in present))
  const variables = Object.fromEntries(missing.map(([name, value]) => [name, String(value)]))
  const [withoutVariables] = fresh.split(/^\[vars\]/m)
  return `${withoutVariables.trimEnd()}\n\n${withVariables(readText(path).text, variables, path)}`
}

export function init(target: string, options: { name?: string }): void {
  const folder = resolve(target)
  const at = (name: string) => join(folder, name)
  const name = workerName(options.name ?? basename(folder))
  if (options.name && options.name !== name)
    throw new UsageError(`--name takes up to ${MAX_NAME_LENGTH} lower-case letters, digits and hyphens, as in ${name}`)

  // `import` may have been here first, and left a wrangler.toml with nothing but settings.
  const config = at('wrangler.toml')
  const imported = existsSync(config) && Object.keys(readWranglerConfig(config)).every((key) => key === 'vars')
  const wanted = [
    ...Object.keys(SOURCE_FILES),
    'wrangler.json',
    'wrangler.jsonc',
    ...(imported ? [] : ['wrangler.toml']),
  ]
  const taken = wanted.filter((file) => existsSync(at(file)))
  if (taken.length > 0) throw new UsageError(`${folder} already has ${taken.join(', ')}. Nothing was written.`)

  const manifest = projectManifest(name, ownDependency(folder), readManifest(at('package.json')))
  const files = {
    ...SOURCE_FILES,
    'wrangler.toml': imported ? aroundImported(wranglerConfig(name), config) : wranglerConfig(name),
    'package.json': `${JSON.stringify(manifest, null, 2)}\n`,
  }
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(at(file)), { recursive: true })
    writeFileSync(at(file), text)
  }
  ignoreInGit(folder, ['node_modules', '.dev.vars', '.wrangler', '.edgeloupe'])

  const path = relative('.', folder)
  const steps = [
    ...(path ? [`cd ${/^[\w./-]+$/.test(path) ? path : JSON.stringify(path)}`] : []),
    'npm install',
    'npm start -- --images FOLDER           # try it on this machine',
    'npm run deploy                         # needs the Workers Paid plan',
    'npx edgeloupe upload FOLDER --remote',
  ]
  console.log(`Wrote the project ${name}: ${Object.keys(files).join(', ')}\n\nNext:\n  ${steps.join('\n  ')}`)
}

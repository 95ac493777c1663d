import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { environmentSettings } from '../../worker/settings/environment.ts'
import { environmentName, fields } from '../../worker/settings/schema.ts'
import { UsageError } from '../errors.ts'
import { convertCantaloupe } from '../import/cantaloupe.ts'
import type { Conversion } from '../import/conversion.ts'
import { prepareWrite, type Variables } from '../import/project-files.ts'
import { convertRais } from '../import/rais.ts'
import { startingValues } from '../init/templates.ts'
import { counted } from '../progress.ts'
import { projectVariables, secretsPath } from '../project.ts'
import { printableLines } from '../terminal.ts'

/** A password or a query in a URL, or a suffix that is a query: any of them may be a credential. */
const CREDENTIAL = /:\/\/[^/\s]*@|\?\S*=/
const MAX_VARIABLES = 128

export interface ImportOptions {
  from?: 'cantaloupe' | 'rais'
  config: string
  overwrite?: boolean
  dryRun?: boolean
  verbose?: boolean
}

function convert(file: string, from?: string): Conversion {
  if (from ? from === 'rais' : /\.toml\b/i.test(file)) return convertRais(file)
  if (from || /\.properties\b/i.test(file)) return convertCantaloupe(file)
  throw new UsageError(`The name of ${file} has neither .properties nor .toml: add --from cantaloupe or --from rais`)
}

/** Defaults are left out, so that the control panel can still change them, unless the project sets them or will. */
function sorted(conversion: Conversion, present: Record<string, unknown>) {
  const set = environmentSettings({ ...startingValues(), ...present })
  const variables: Variables = {}
  const secrets: Variables = {}
  for (const [key, { kind, default: standard }] of Object.entries(fields)) {
    const name = environmentName(key)
    const value = String(conversion.value(key))
    if (!conversion.settings.has(key) || (value === String(standard) && !(key in set))) continue
    const target = kind === 'secret' || CREDENTIAL.test(value) ? secrets : variables
    target[name] = value
  }
  return { variables, secrets }
}

const section = (title: string, lines: string[]) => (lines.length ? [`${title}\n  ${lines.join('\n  ')}`] : [])

/** A sample file has over a hundred keys about the JVM, and the few lines that need a look must not drown in them. */
function droppedKeys({ dropped }: Conversion, verbose = false): string[] {
  const all = [...dropped.values()].flat()
  if (verbose) {
    const lines = [...dropped].flatMap(([reason, keys]) => [`${reason}:`, ...keys.map((key) => `  ${key}`)])
    return section('These keys are left behind:', lines)
  }
  const families = [...new Set(all.map((key) => key.split('.')[0]))].join(', ')
  return all.length
    ? [`Left ${counted(all.length, 'key')} behind, under ${families}. --verbose says why for each.`]
    : []
}

export function importSettings(file: string, options: ImportOptions): void {
  const { from, config, overwrite = false, dryRun, verbose } = options
  const conversion = convert(file, from)
  const { settings, unknown, notes, errors } = conversion
  if (errors.length > 0) throw new UsageError(section(`Nothing was written. Correct these in ${file}:`, errors)[0])
  if (settings.size === 0) throw new UsageError(`${file} holds no setting that has a meaning here`)
  if (!config.endsWith('.toml')) throw new UsageError('--config must name a TOML file')
  if (!existsSync(config) && ['json', 'jsonc'].some((type) => existsSync(join(dirname(config), `wrangler.${type}`))))
    notes.push(`Wrangler reads this project's JSON configuration, not ${config}: copy the variables across.`)

  const { variables, secrets } = sorted(conversion, existsSync(config) ? projectVariables(config) : {})
  const write = prepareWrite(config, variables, secrets, overwrite)
  if (!dryRun) write()

  const [names, secretNames] = [Object.keys(variables), Object.keys(secrets)]
  if (secretNames.length > 0) notes.push(`Send the secrets with \`npx wrangler secret bulk ${secretsPath(config)}\`.`)
  if (names.length + secretNames.length > MAX_VARIABLES)
    notes.push(`A Worker may have ${MAX_VARIABLES} variables: set some of these in the control panel instead.`)
  const verb = dryRun ? 'Would write' : 'Wrote'
  const report = [
    ...section(
      `${verb} ${counted(names.length, 'setting')} to ${config}:`,
      names.map((name) => `${name} = ${JSON.stringify(variables[name])}`),
    ),
    ...section(
      `${verb} ${counted(secretNames.length, 'secret')} to ${secretsPath(config)}, kept out of git:`,
      secretNames,
    ),
    `${counted(settings.size - names.length - secretNames.length, 'other setting')} matched the defaults here.`,
    ...droppedKeys(conversion, verbose),
    ...section('These keys are not known here:', unknown),
    ...section(
      'Left to do:',
      notes.map((note) => `- ${note}`),
    ),
  ]
  console.log(printableLines(report.join('\n\n')))
}

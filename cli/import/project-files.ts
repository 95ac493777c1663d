import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { isDeepStrictEqual, parseEnv } from 'node:util'
import { stringify } from 'smol-toml'
import { UsageError } from '../errors.ts'
import { readText } from '../files.ts'
import { startingValues } from '../init/templates.ts'
import { ignoreInGit, parseToml, secretsPath, type WranglerConfig } from '../project.ts'

/** Values by their names in the environment. */
export type Variables = Record<string, string>

const textOf = (path: string) => (existsSync(path) ? readText(path).text : '')

const withLineEnd = (text: string) => (/[^\n]$/.test(text) ? `${text}\n` : text)

const changed = (wanted: Variables, present: Record<string, unknown>) =>
  Object.entries(wanted).filter(([name, value]) => String(present[name]) !== value)

/** The text is edited, not written anew, so that the user's comments stay. */
export function withVariables(text: string, variables: Variables, path: string): string {
  const before: WranglerConfig = parseToml(text, path)
  const entries = changed(variables, before.vars ?? {})
  if (entries.length === 0) return text
  const tables = withLineEnd(text).split(/^(?=[ \t]*\[)/m)
  let index = tables.findIndex((table) => /^\s*\[\s*vars\s*\]/.test(table))
  if (index < 0) index = tables.push(`${text && '\n'}[vars]\n`) - 1
  const added: string[] = []
  for (const [name, value] of entries) {
    const line = stringify({ [name]: value }).trimEnd()
    const old = new RegExp(`^[ \\t]*"?${name}"?[ \\t]*=.*`, 'm')
    if (old.test(tables[index])) tables[index] = tables[index].replace(old, () => line)
    else added.push(`${line}\n`)
  }
  tables[index] = tables[index].replace(/\].*\n/, (header) => header + added.join(''))

  const result = tables.join('')
  const plain = (table: object) => JSON.parse(JSON.stringify(table))
  const expected = { ...before, vars: { ...before.vars, ...Object.fromEntries(entries) } }
  try {
    if (isDeepStrictEqual(plain(parseToml(result, path)), plain(expected))) return result
  } catch {
    // An inline table or a value of several lines was in the way.
  }
  throw new UsageError(`${path} must have its variables under a line [vars], each on one line. Nothing was written.`)
}

/** These files have no escapes, so a value needs a kind of quote that it does not hold. */
function secretLine(name: string, value: string): string {
  const line = ["'", '`', '"']
    .filter((quote) => !value.includes(quote))
    .map((quote) => `${name}=${quote}${value}${quote}\n`)
    .find((candidate) => parseEnv(candidate)[name] === value)
  if (!line) throw new UsageError(`${name} holds every kind of quote, which .dev.vars cannot. Nothing was written.`)
  return line
}

function withSecrets(text: string, secrets: Variables): string {
  const entries = changed(secrets, parseEnv(text))
  // A later line outranks an earlier one, which may be the only copy of an old secret.
  return entries.length === 0 ? text : withLineEnd(text) + entries.map((entry) => secretLine(...entry)).join('')
}

const isTracked = (path: string) =>
  spawnSync('git', ['ls-files', '--error-unmatch', basename(path)], { cwd: dirname(path) }).status === 0

/** Checks that the variables and secrets can be added to a project, and returns the function that writes them. */
export function prepareWrite(config: string, variables: Variables, secrets: Variables, overwrite: boolean) {
  const secretsFile = secretsPath(config)
  const [configText, secretsText] = [textOf(config), textOf(secretsFile)]
  const { vars }: WranglerConfig = parseToml(configText, config)
  const present = { ...vars, ...parseEnv(secretsText) }
  // The values that every new project starts with are no choice of the user's.
  const starting = startingValues()
  const chosen = (name: string) => name in present && present[name] !== starting[name]
  const clashes = changed({ ...variables, ...secrets }, present).flatMap(([name]) => (chosen(name) ? name : []))
  if (clashes.length > 0 && !overwrite)
    throw new UsageError(`The project has other values for ${clashes.join(', ')}. --overwrite replaces them.`)
  const [newConfig, newSecrets] = [withVariables(configText, variables, config), withSecrets(secretsText, secrets)]
  if (newSecrets !== secretsText && isTracked(secretsFile))
    throw new UsageError(`${secretsFile} is committed to git, so no secret may go there. Nothing was written.`)

  return () => {
    mkdirSync(dirname(config), { recursive: true })
    if (newSecrets !== secretsText) {
      ignoreInGit(dirname(config), ['.dev.vars'])
      writeFileSync(secretsFile, newSecrets, { mode: 0o600 })
      chmodSync(secretsFile, 0o600)
    }
    if (newConfig !== configText || !existsSync(config)) writeFileSync(config, newConfig)
  }
}

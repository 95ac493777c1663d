// Stops `serve` and a deployment on a setting that would not do what its author meant.
import { existsSync } from 'node:fs'
import { type Leaf, leavesOf, readEnvironment, shownName, tailsOf } from '../worker/settings/environment.ts'
import { nearestKey, settingKey } from '../worker/settings/names.ts'
import { environmentName, fields } from '../worker/settings/schema.ts'
import { readText } from './files.ts'
import { readVariables, readWranglerConfig, secretsPath, type WranglerConfig } from './project.ts'
import { faultsOf, stopOn } from './settings.ts'

const isVariable = ({ path }: Leaf) => path[0] === 'vars' || (path[0] === 'env' && path[2] === 'vars')

/** Each table of a list, such as the last [[migrations]], can have had lines appended to it too. */
const withListed = (leaf: Leaf): Leaf[] =>
  Array.isArray(leaf.value) && leaf.value.some((item) => typeof item === 'object')
    ? leaf.value.flatMap((item) => leavesOf(Object(item), leaf.path)).flatMap(withListed)
    : [leaf]

/** Wrangler warns of a key that it does not know, and deploys without it. */
function misplaced(config: WranglerConfig): string[] {
  return leavesOf({ ...config })
    .flatMap(withListed)
    .filter((leaf) => !isVariable(leaf))
    .flatMap(({ path }) => {
      const names = [path.join('.'), ...tailsOf(path)]
      const key = names.map(settingKey).find(Boolean) ?? names.map((name) => nearestKey(name)).find(Boolean)
      return key ? `${shownName(path)} has no effect there: put ${environmentName(key)} under a line [vars]` : []
    })
}

/** An environment inherits no variables, so it would be deployed without the locks of the main one. */
function unlocked(name: string, variables: Record<string, unknown>, config: WranglerConfig): string[] {
  const [main, own] = [config.vars ?? {}, variables].map((table) => readEnvironment(table).settings)
  return Object.keys(main)
    .filter((key) => fields[key].restricts && fields[key].kind !== 'secret' && !(key in own))
    .map((key) => `[env.${name}.vars] does not inherit ${environmentName(key)} from [vars]: give it a value there too`)
}

/** Wrangler reads UTF-8, and the letters of any other code page can only be guessed. */
export function misencoded(path: string, variables: Record<string, unknown>): string[] {
  if (readText(path).encoding !== 'windows-1252') return []
  return leavesOf(variables)
    .filter(({ value }) => /\P{ASCII}/u.test(String(value)))
    .map((leaf) => `${shownName(leaf.path)} has letters that may be misread: save the file as UTF-8`)
}

/** Throws a `UsageError` that lists every slip in a wrangler.toml, with its environments, and in the secrets beside it. */
export function checkProject(configPath: string, { env }: { env?: string } = {}): void {
  const config = readWranglerConfig(configPath)
  const environments = Object.entries(config.env ?? {})
  const secrets = secretsPath(configPath)
  const hidden = existsSync(secrets) && readVariables(secrets)
  const ownNames = { OWN_VARIABLES: readEnvironment(config.vars ?? {}).settings.own_variables }
  stopOn({
    [configPath]: [
      ...misplaced(config),
      ...misencoded(configPath, { vars: config.vars, env: config.env }),
      ...faultsOf(config.vars ?? {}),
      ...environments.flatMap(([name, { vars = {} }]) => faultsOf(vars).map((fault) => `[env.${name}.vars] ${fault}`)),
      ...(env ? unlocked(env, config.env?.[env]?.vars ?? {}, config) : []),
    ],
    [secrets]: hidden ? [...misencoded(secrets, hidden), ...faultsOf({ ...ownNames, ...hidden })] : [],
  })
}

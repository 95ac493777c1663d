// What `serve` hands to its Worker: the settings, and the variables of the user's own code.
import { existsSync } from 'node:fs'
import { leavesOf, readEnvironment } from '../../worker/settings/environment.ts'
import { settingKey } from '../../worker/settings/names.ts'
import { checkProject, misencoded } from '../check-project.ts'
import { UsageError } from '../errors.ts'
import { readVariables, readWranglerConfig, secretsPath } from '../project.ts'
import { faultsOf, parseAssignments, stopOn } from '../settings.ts'

type Variables = Record<string, unknown>

export interface VariableOptions {
  config?: string
  secrets?: string
  var?: string[]
  set?: string[]
}

/** A shell holds other programs' variables too, and names such as BASE_URL are common among them. */
const COMMON_IN_SHELLS = ['base_uri', 'plugins']

/** `NAME=value`, or `NAME` alone for the shell's value, which keeps a secret out of the list of processes. */
function assigned(assignment: string): [string, string] {
  const [name, value = process.env[name]] = assignment.split(/=(.*)/s)
  if (!/^[A-Za-z_][\w.-]*$/.test(name))
    throw new UsageError('--var takes NAME=value, or the NAME of a variable of the shell')
  if (value === undefined) throw new UsageError(`--var ${name} has no value, here or in the shell`)
  return [name, value]
}

function withoutSettings(table: Variables, own: string[], around: string[] = []): Variables {
  const kept = Object.entries(table).flatMap(([name, value]) => {
    const path = [...around, name]
    const holdsSetting = leavesOf({ [name]: value }, around).some((leaf) => settingKey(leaf.path.join('.')))
    if (!holdsSetting || own.includes(path.join('.'))) return [[name, value]]
    return typeof value === 'object' ? [[name, withoutSettings(value as Variables, own, path)]] : []
  })
  return Object.fromEntries(kept)
}

/** From the weakest to the strongest: the project, its secrets, `--secrets`, the shell, `--var` and `--set`. */
export function givenVariables({ config, secrets, var: assignments = [], set = [] }: VariableOptions) {
  if (config) checkProject(config)
  const project = (config && readWranglerConfig(config).vars) || {}
  const projectSecrets = config && existsSync(secretsPath(config)) ? readVariables(secretsPath(config)) : {}
  const file = secrets ? readVariables(secrets) : {}
  const options = Object.fromEntries(assignments.map(assigned))
  const chosen = parseAssignments(set)
  const layers = [project, projectSecrets, file, { ...process.env }, options]

  const ownList = [...layers, chosen].flatMap((layer) => readEnvironment(layer).settings.own_variables ?? []).join(',')
  const withOwn = (layer: Variables) => {
    const others = Object.entries(layer).filter(([name]) => settingKey(name) !== 'own_variables')
    return { ...Object.fromEntries(others), OWN_VARIABLES: ownList || undefined }
  }
  stopOn({
    [secrets ?? '--secrets']: secrets ? [...misencoded(secrets, file), ...faultsOf(withOwn(file))] : [],
    'The environment': faultsOf(withOwn(process.env), COMMON_IN_SHELLS),
    '--var': faultsOf(withOwn(options)),
  })
  const [committed, hidden, ...stronger] = layers.map((layer) => readEnvironment(withOwn(layer)).settings)
  // With the deployment's address in info.json, a viewer would load its tiles from there and not from here.
  const { base_uri: _, ...ofProject } = { ...committed, ...hidden }
  const settings: Record<string, string> = Object.assign(
    ofProject,
    ...stronger,
    chosen,
    ownList && { own_variables: ownList },
  )
  const variables = withoutSettings({ ...project, ...projectSecrets, ...file, ...options }, ownList.split(/[\s,]+/))
  return { settings, variables }
}

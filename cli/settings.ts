import { environmentName, fields, parseSetting } from '../worker/settings/schema.ts'
import { UsageError } from './errors.ts'
import { whyMeaningless } from './import/cantaloupe-keys.ts'

const keysByName = new Map(
  Object.entries(fields).flatMap(([key, { aliases = [] }]) =>
    [key, ...aliases].map((name) => [environmentName(name), key] as const),
  ),
)

/** The current key of a setting, from any of its names, in either spelling. */
export const settingKey = (name: string): string | undefined => keysByName.get(environmentName(name))

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, length) => length)
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < b.length; j++) next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])))
    row = next
  }
  return row[b.length]
}

/** Finishes a sentence about an unknown name with the setting that it may be a slip for. */
export function suggestion(name: string): string {
  const typed = environmentName(name).slice(0, 100)
  const [closest] = [...keysByName]
    .map(([known, key]) => ({ key, distance: editDistance(typed, known) }))
    .sort((a, b) => a.distance - b.distance)
  return closest.distance <= Math.min(3, typed.length / 3) ? ` (did you mean ${closest.key}?)` : ''
}

export function checkSettings(settings: Readonly<Record<string, string>>, origin: string): void {
  try {
    for (const [key, text] of Object.entries(settings)) parseSetting(key, text)
  } catch (error) {
    throw new UsageError(`${origin}: ${(error as Error).message}`)
  }
}

/** The settings that `--set key=value` options give, checked. */
export function parseAssignments(assignments: readonly string[]): Record<string, string> {
  const settings: Record<string, string> = {}
  for (const assignment of assignments) {
    const [name, value] = assignment.split(/=(.*)/s)
    if (value === undefined) throw new UsageError(`--set takes key=value, and "${name}" has no equals sign`)
    const key = settingKey(name.trim())
    const reason = whyMeaningless(name.trim())
    if (key) settings[key] = value
    else if (reason && !suggestion(name)) console.error(`warning: ${name} has no meaning here. ${reason}.`)
    else throw new UsageError(`--set: ${name} is not a setting${suggestion(name)}`)
  }
  checkSettings(settings, '--set')
  return settings
}

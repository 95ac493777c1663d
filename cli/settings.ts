import { readEnvironment, shownName } from '../worker/settings/environment.ts'
import { nearestKey, settingKey } from '../worker/settings/names.ts'
import { parseSetting } from '../worker/settings/schema.ts'
import { UsageError } from './errors.ts'
import { whyMeaningless } from './import/cantaloupe-keys.ts'
import { printableLines } from './terminal.ts'

/** Finishes a sentence about an unknown name with the setting that it may be a slip for. */
export function suggestion(name: string): string {
  const key = nearestKey(name)
  return key ? ` (did you mean ${key}?)` : ''
}

const badValues = (settings: Readonly<Record<string, string>>): string[] =>
  Object.entries(settings).flatMap(([key, text]) => {
    try {
      parseSetting(key, text)
      return []
    } catch (error) {
      return (error as Error).message
    }
  })

/** The slips and the bad values among some variables. Slips for the keys in `excused` are let pass. */
export function faultsOf(variables: Readonly<Record<string, unknown>>, excused: readonly string[] = []): string[] {
  const { settings, slips } = readEnvironment(variables)
  return [...slips.filter(({ key }) => !excused.includes(key)).map(({ message }) => message), ...badValues(settings)]
}

/** Throws if any origin, such as a file or an option, has faults. All are listed, so that one round mends them. */
export function stopOn(faultsByOrigin: Readonly<Record<string, readonly string[]>>): void {
  const lines = Object.entries(faultsByOrigin).flatMap(([origin, faults]) =>
    faults.map((fault) => `${origin}: ${fault}`),
  )
  if (lines.length > 0) throw new UsageError(printableLines(lines.join('\n       ')))
}

/** The settings that `--set key=value` options give, checked. */
export function parseAssignments(assignments: readonly string[]): Record<string, string> {
  const settings: Record<string, string> = {}
  for (const assignment of assignments) {
    const [name, value] = assignment.split(/=(.*)/s)
    if (value === undefined)
      throw new UsageError(`--set takes key=value, and "${shownName([name])}" has no equals sign`)
    const key = settingKey(name)
    const reason = whyMeaningless(name.trim())
    if (key) settings[key] = value
    else if (reason && !nearestKey(name, { typosOnly: true }))
      console.error(`warning: ${name} has no meaning here. ${reason}.`)
    else
      throw new UsageError(
        `--set: ${name} is not a setting${suggestion(name) || ". A delegate's variable takes --var"}`,
      )
  }
  stopOn({ '--set': badValues(settings) })
  return settings
}

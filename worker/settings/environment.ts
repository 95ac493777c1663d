// Finds the settings among a Worker's variables, and the slips that would otherwise leave one unset in silence.
import { nearestKey, settingKey } from './names.ts'
import { environmentName, fields } from './schema.ts'

type Variables = Readonly<Record<string, unknown>>

/** The longest key has 6 parts. Anything deeper is the user's own data. */
const MAX_DEPTH = 10

/** A variable that was meant as a setting and does not act as one. */
export interface Slip {
  /** The setting that was meant. */
  readonly key: string
  /** Names the variable and its right form, and never its value. */
  readonly message: string
}

/** A value with the names of the tables around it. TOML makes tables of a dotted key. */
export interface Leaf {
  readonly path: readonly string[]
  readonly value: unknown
}

const isScalar = (value: unknown) => ['string', 'number', 'boolean', 'bigint'].includes(typeof value)

// Bindings are instances of classes, and must not be looked into.
const isTable = (value: unknown): value is Variables =>
  typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value))

export const leavesOf = (table: Variables, around: readonly string[] = []): Leaf[] =>
  Object.entries(table).flatMap(([name, value]) => {
    const path = [...around, name]
    return isTable(value) && path.length < MAX_DEPTH ? leavesOf(value, path) : { path, value }
  })

/** A whole line that was pasted as a name holds its value, which may be a secret. */
export const shownName = (path: readonly string[]): string =>
  path
    .join('.')
    .replace(/[=:].*/s, '=…')
    .slice(0, 120)

/** The path without its first name, without its first two, and so on. */
export const tailsOf = (path: readonly string[]): string[] => path.slice(1).map((_, at) => path.slice(at + 1).join('.'))

/** Of two spellings, the environment's comes first, and the present name before an older one. */
function rank(key: string, name: string): number {
  const spellings = [key, ...(fields[key].aliases ?? [])].flatMap((known) => [environmentName(known), known])
  return spellings.includes(name) ? spellings.indexOf(name) : spellings.length
}

/** In a table of the user's own, `max_width` may be anything. MAX_WIDTH, or a lock, has slid under the wrong heading. */
function buried(path: readonly string[], keyOf: (name: string) => string | undefined): Slip | undefined {
  for (const tail of tailsOf(path)) {
    const key = keyOf(tail)
    if (!key || !(fields[key].restricts || tail === environmentName(key))) continue
    const advice = `put ${environmentName(key)} right under [vars]`
    return { key, message: `${shownName(path)} is inside another variable: ${advice}` }
  }
  return undefined
}

function misspelt(path: readonly string[]): Slip | undefined {
  const key = nearestKey(path.join('.').replace(/[=:].*/s, ''))
  if (!key) return undefined
  const advice = `write ${environmentName(key)}, or if it is your own variable, name it in OWN_VARIABLES`
  return { key, message: `${shownName(path)} is not a setting: ${advice}` }
}

function slipsOfUnknown({ path, value }: Leaf): Slip[] {
  if (!isScalar(value) && !Array.isArray(value)) return []
  const slip = buried(path, settingKey) ?? misspelt(path) ?? buried(path, nearestKey)
  return slip ? [slip] : []
}

/** The settings that variables fix, as text under their current keys, and the slips among those variables. */
export function readEnvironment(variables: Variables): { settings: Record<string, string>; slips: Slip[] } {
  const leaves = leavesOf(variables).map((leaf) => ({ ...leaf, name: leaf.path.join('.') }))
  const own = leaves.flatMap(({ name, value }) =>
    settingKey(name) === 'own_variables' ? String(value).split(/[\s,]+/) : [],
  )
  const slips: Slip[] = []
  const spellings = new Map<string, { name: string; text: string }[]>()
  for (const { path, name, value } of leaves) {
    if (value === undefined || own.includes(path[0]) || own.includes(name)) continue
    const key = settingKey(name)
    if (!key) slips.push(...slipsOfUnknown({ path, value }))
    else if (isScalar(value)) spellings.set(key, [...(spellings.get(key) ?? []), { name, text: String(value) }])
    else slips.push({ key, message: `${shownName(path)} must be one value in quotes, with any list written as "a, b"` })
  }
  const settings: Record<string, string> = {}
  for (const [key, given] of spellings) {
    const [first, ...others] = given.sort((a, b) => rank(key, a.name) - rank(key, b.name))
    settings[key] = first.text
    const other = others.find(({ text }) => text !== first.text)
    if (other) slips.push({ key, message: `${first.name} and ${other.name} are one setting with two values: keep one` })
  }
  return { settings, slips }
}

export const environmentSettings = (variables: Variables): Record<string, string> => readEnvironment(variables).settings

import type { Field, Group } from './fields.ts'
import { access } from './groups/access.ts'
import { admin } from './groups/admin.ts'
import { caches } from './groups/caches.ts'
import { compatibility } from './groups/compatibility.ts'
import { endpoints } from './groups/endpoints.ts'
import { http } from './groups/http.ts'
import { jp2 } from './groups/jp2.ts'
import { output } from './groups/output.ts'
import { overlays } from './groups/overlays.ts'
import { pdf } from './groups/pdf.ts'
import { preparation } from './groups/preparation.ts'
import { presentation } from './groups/presentation.ts'
import { processor } from './groups/processor.ts'
import { sources } from './groups/sources.ts'
import { usage } from './groups/usage.ts'

export const groups = [
  endpoints,
  presentation,
  http,
  sources,
  access,
  processor,
  jp2,
  pdf,
  output,
  overlays,
  caches,
  preparation,
  admin,
  usage,
  compatibility,
] as const satisfies readonly Group[]

type Merged<Union> = (Union extends unknown ? (all: Union) => void : never) extends (all: infer All) => void
  ? All
  : never
type Fields = Merged<(typeof groups)[number]['fields']>

export type SettingKey = keyof Fields
export type Settings = { readonly [Key in SettingKey]: Fields[Key] extends Field<infer Value> ? Value : never }

export const fields: Group['fields'] = Object.assign({}, ...groups.map((group) => group.fields))

/** `endpoint.iiif.2.enabled` is `ENDPOINT_IIIF_2_ENABLED` in the environment. */
export const environmentName = (key: string): string => key.toUpperCase().replace(/[^A-Z0-9]/g, '_')

/** The value of one setting, from text. Blank means the default, except where blank is itself a value. */
export function parseSetting(key: string, text: string): string | number | boolean {
  const field = Object.hasOwn(fields, key) ? fields[key] : undefined
  if (!field) throw new Error(`${key} is not a setting`)
  const verbatim = field.kind === 'text' || field.kind === 'secret'
  if (!verbatim && !text.trim() && !field.choices?.includes('')) return field.default
  try {
    return field.parse(verbatim ? text : text.trim())
  } catch (error) {
    throw new Error(`${key} ${(error as Error).message}`)
  }
}

/** The defaults with `values` on top. Throws on the first key or value that is not valid. */
export function resolveSettings(values: Readonly<Record<string, string>> = {}): Settings {
  const defaults = Object.entries(fields).map(([key, field]) => [key, field.default])
  const given = Object.entries(values).map(([key, text]) => [key, parseSetting(key, text)])
  return Object.freeze(Object.fromEntries([...defaults, ...given]))
}

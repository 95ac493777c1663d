// Writes docs/reference/settings.md from the schema.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Field, Group } from '../worker/settings/fields.ts'
import { groups } from '../worker/settings/schema.ts'

type AnyField = Field<string | number | boolean>

export const SETTINGS_PAGE = join(import.meta.dirname, '../docs/reference/settings.md')

const INTRODUCTION = `# Settings

<!-- Generated from worker/settings/groups by \`npm run docs:settings\`. Edit those files, not this one. -->

Settings keep Cantaloupe's names wherever it has one. Each takes its value from the first of these that gives one:

1. **The environment**: \`[vars]\` in wrangler.toml, \`wrangler secret put\`, or \`--set key=value\` locally. A variable's name is the key in upper case with \`_\` for every other character, so \`endpoint.iiif.2.enabled\` is \`ENDPOINT_IIIF_2_ENABLED\`. Any other case or punctuation, dotted TOML keys and the prefix \`EDGELOUPE_\` are understood too, and [a near miss is caught](access.md#slips-in-the-settings).
2. **Stored settings**, changed in the control panel or by \`PUT /configuration\`: see [Administration](administration.md).
3. **The default** below.

Booleans are \`true\`, \`false\`, \`1\` or \`0\`. Byte sizes take K, M or G, in powers of 1,024. A blank number or boolean means the default. A value in the environment that is not valid fails every request with a message that names the key.

A change to a key marked † starts the [caches](caching.md) afresh, because it changes the bytes of images.`

const NOUNS = { integer: 'whole number', decimal: 'number', bytes: 'bytes' }

const code = (value: unknown) => (value === '' ? 'blank' : `\`${value}\``)

function typeOf({ kind, choices = [], min = 0, max }: AnyField): string {
  if (kind === 'choice') return choices.map(code).join(', ')
  if (kind === 'boolean' || kind === 'text' || kind === 'secret') return kind
  if (max !== undefined) return `${NOUNS[kind]}, ${min} to ${max}`
  return min === 0 ? NOUNS[kind] : `${NOUNS[kind]}, from ${min}`
}

function row([key, field]: [string, AnyField]): string {
  const older = field.aliases ? ` Also read as ${field.aliases.map(code).join(', ')}.` : ''
  const cells = [code(key) + (field.changesBytes ? ' †' : ''), typeOf(field), code(field.default), field.help + older]
  return `|${cells.map((cell) => cell.replaceAll('|', '\\|')).join('|')}|`
}

function section({ title, fields }: Group): string {
  return [`## ${title}\n`, '|Key|Type|Default|Meaning|', '|-|-|-|-|', ...Object.entries(fields).map(row)].join('\n')
}

export function settingsPage(): string {
  const contents = groups.map(
    ({ title }) =>
      `[${title}](#${title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')})`,
  )
  return `${[INTRODUCTION, contents.join(' · '), ...groups.map(section)].join('\n\n')}\n`
}

if (import.meta.main) writeFileSync(SETTINGS_PAGE, settingsPage())

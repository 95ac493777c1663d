// A sidecar is lines of `Name: value`. A few names set a manifest's own properties, and the rest are its metadata.
import { encodingOf, plainLines } from '../sources/text-encoding.ts'

/** What is wrong with a sidecar. The message finishes the sentence "iiif.txt ...". */
export class BadSidecar extends Error {}

export type Properties = Record<string, unknown>

interface SidecarField {
  readonly name: string
  readonly line: number
  readonly values: string[]
}

const DIRECTIONS = ['left-to-right', 'right-to-left', 'top-to-bottom', 'bottom-to-top']
const SHORT_DIRECTIONS = ['ltr', 'rtl', 'ttb', 'btt']
const BEHAVIOURS = ['paged', 'individuals', 'continuous', 'unordered']

/** Each property, under the names that people give it. */
const NAMES = {
  label: /^(label|title)$/,
  summary: /^(summary|description)$/,
  rights: /^(rights|licen[cs]e)$/,
  attribution: /^attribution$/,
  direction: /^(reading|viewing)?direction$/,
  paging: /^(paging|behaviou?r)$/,
  language: /^textlanguage$/,
}

/** The two vocabularies that `rights` may draw on. Their URIs are `http`, whatever the browser's address bar shows. */
const RIGHTS = /^https?:\/\/(?:www\.)?((?:creativecommons|rightsstatements)\.org\/[^\s?#]+)(?:[?#]\S*)?$/i

function decode(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes)
  const text = plainLines(new TextDecoder(encoding === 'windows-1252' ? 'utf-8' : encoding).decode(bytes))
  // No byte says which of the old code pages a file is in.
  const line = text.split('\n').findIndex((one) => one.includes('\uFFFD') || one.includes('\0')) + 1
  if (line) throw new BadSidecar(`is not UTF-8 in line ${line}: save it again, with the encoding UTF-8`)
  return text.normalize()
}

function fieldsOf(text: string): SidecarField[] {
  const fields = new Map<string, SidecarField>()
  const lines = text.split('\n')
  const indentOf = (line: string) => line.search(/\S/)
  const margin = indentOf(lines.find((line) => /^\s*[^\s#]/.test(line)) ?? '')
  let values: string[] | undefined
  for (const [index, raw] of lines.entries()) {
    const line = raw.trim()
    if (!line || line.startsWith('#')) continue
    if (values && indentOf(raw) > margin) {
      values.push(`${values.pop()} ${line}`.trim())
      continue
    }
    const colon = line.search(/[:：]/)
    if (colon < 1)
      throw new BadSidecar(`has no "Name: value" in line ${index + 1}; to go on with a value, indent the line`)
    const name = line.slice(0, colon).trim()
    const field = fields.get(name.toLowerCase()) ?? { name, line: index + 1, values: [] }
    fields.set(name.toLowerCase(), field)
    values = field.values
    values.push(line.slice(colon + 1).trim())
  }
  return [...fields.values()]
    .map((field) => ({ ...field, values: field.values.filter(Boolean) }))
    .filter(({ values }) => values.length > 0)
}

const unquoted = (value: string) => value.replace(/^["'“‘](.*)["'”’]$/, '$1')

function oneOf({ name, line, values }: SidecarField, choices: string[], others: Record<string, string>): string {
  const value = unquoted(values[values.length - 1])
    .toLowerCase()
    .replace(/[\s_–—]+/g, '-')
  const choice = choices.includes(value) ? value : Object.hasOwn(others, value) && others[value]
  if (!choice) throw new BadSidecar(`has a wrong ${name} in line ${line}: use one of ${choices.join(', ')}`)
  return choice
}

function languageOf({ name, line, values }: SidecarField): string {
  const tag = unquoted(values[0]).replace('_', '-')
  if (/^[a-z]{2,3}(-[a-z\d]{2,8})*$/i.test(tag)) return tag
  throw new BadSidecar(`has a wrong ${name} in line ${line}: use a code such as en, de or pt-BR`)
}

/** Viewers take a value with tags for HTML, so one with `<` in it is written as the HTML of that very text. */
const asText = (value: string) =>
  value.includes('<')
    ? `<span>${value.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')}</span>`
    : value

/** The properties of a manifest or a collection that a sidecar's bytes give. Throws `BadSidecar`. */
export function parseSidecar(bytes: Uint8Array): Properties {
  const fields = fieldsOf(decode(bytes))
  const used = new Set<SidecarField | undefined>()
  function take(property: keyof typeof NAMES): SidecarField | undefined {
    const field = fields.find(({ name }) => NAMES[property].test(name.toLowerCase().replace(/[\s_-]/g, '')))
    used.add(field)
    return field
  }
  const [language, label, summary, attribution, direction, paging, rights] = (
    ['language', 'label', 'summary', 'attribution', 'direction', 'paging', 'rights'] as const
  ).map(take)
  const inLanguage = (values: string[]) => ({ [language ? languageOf(language) : 'none']: values })
  const pair = ({ name, values }: SidecarField) => ({
    label: inLanguage([name]),
    value: inLanguage(values.map(asText)),
  })

  const [, rightsPath] = (rights?.values.length === 1 && RIGHTS.exec(unquoted(rights.values[0]))) || []
  if (!rightsPath) used.delete(rights)
  const metadata = fields.filter((field) => !used.has(field)).map(pair)
  const shortDirections = Object.fromEntries(SHORT_DIRECTIONS.map((name, index) => [name, DIRECTIONS[index]]))
  const shortBehaviours = { yes: 'paged', true: 'paged', no: 'individuals', false: 'individuals' }
  return {
    ...(label && { label: inLanguage(label.values) }),
    ...(summary && { summary: inLanguage(summary.values.map(asText)) }),
    ...(metadata.length > 0 && { metadata }),
    ...(rightsPath && {
      rights: `http://${rightsPath.replace('.org/page/', '.org/vocab/').replace(/(deed|legalcode)[\w.-]*$/, '')}`,
    }),
    ...(attribution && { requiredStatement: pair(attribution) }),
    ...(direction && { viewingDirection: oneOf(direction, DIRECTIONS, shortDirections) }),
    ...(paging && { behavior: [oneOf(paging, BEHAVIOURS, shortBehaviours)] }),
  }
}

import { existsSync } from 'node:fs'
import { basename, dirname, join, matchesGlob, posix, resolve } from 'node:path'
import { FEATURES, type Feature } from '../../worker/iiif/features.ts'
import { readText } from '../files.ts'
import { parseToml } from '../project.ts'
import { Conversion } from './conversion.ts'
import { plainSpacing } from './spacing.ts'

const UNLIMITED = 2 ** 31 - 1

/** Keys that only change their names. */
const RENAMED = {
  JPGQuality: 'processor.jpg.quality',
  ImageMaxArea: 'max_pixels',
  ImageMaxWidth: 'max_width',
  ImageMaxHeight: 'max_height',
  IIIFWebPath: 'endpoint.iiif.2.prefix',
  DatadogAddress: 'plugins.datadog.address',
  DatadogServiceName: 'plugins.datadog.service_name',
}

/** What RAIS does when its file is silent. Other API versions would hide identifiers that start with 1/ or 3/. */
const RAIS_DEFAULTS = {
  'endpoint.iiif.1.enabled': false,
  'endpoint.iiif.2.prefix': '/iiif',
  'endpoint.iiif.3.enabled': false,
  'endpoint.iiif.oversize': 'refuse',
  'endpoint.iiif.plus_is_space': true,
  'endpoint.iiif.serve_originals': false,
  max_pixels: 0,
  max_scale: 0,
  'processor.jpg.quality': 75,
  'processor.jpg.progressive': false,
  'rais.info_overrides': true,
}

/** RAIS decides by API 2.0's names, where SizeByWh is `!w,h` and SizeByForcedWh is `w,h`. */
const ALSO_ALLOWED_BY: Partial<Record<Feature, Feature>> = {
  sizeByConfinedWh: 'sizeByWh',
  sizeByWh: 'sizeByForcedWh',
  sizeByWhListed: 'sizeByForcedWh',
  sizeByDistortedWh: 'sizeByForcedWh',
  rotationBy90s: 'rotationArbitrary',
}

const WITHOUT_MEANING: [RegExp, string][] = [
  [/^Address$/i, "Cloudflare's network takes the connections"],
  [/^AdminAddress$/i, "The admin routes are on the same host, behind the HTTP API's or the control panel's password"],
  [/^(Tile|Info)CacheLen$/i, 'Caches are bounded by bytes and age, not by counts, and tiles are cached by default'],
  [/^S3/i, 'S3 is read by range and never copied: use rais.scheme_map and the S3Source settings'],
]

/** A RAIS file, whose keys ignore case. Each is taken once, and what is left over has no meaning here. */
class RaisFile {
  readonly #entries: Map<string, [name: string, value: unknown]>

  constructor(path: string) {
    const table = parseToml(plainSpacing(readText(path).text), path)
    this.#entries = new Map(Object.entries(table).map((entry) => [entry[0].toLowerCase(), entry]))
  }

  take(name: string): string {
    const [, value = ''] = this.#entries.get(name.toLowerCase()) ?? []
    this.#entries.delete(name.toLowerCase())
    return (typeof value === 'object' && !Array.isArray(value) ? JSON.stringify(value) : String(value)).trim()
  }

  get left(): string[] {
    return [...this.#entries.values()].map(([name]) => name)
  }
}

function convertUrl(file: RaisFile, conversion: Conversion): void {
  for (const name of ['IIIFURL', 'IIIFBaseURL']) {
    const text = file.take(name)
    const url = URL.parse(text)
    if (text) conversion.set('base_uri', url?.origin ?? text, name)
    // RAIS 2 and 3 had one setting for the host and the path.
    if (url && name === 'IIIFURL') conversion.set('endpoint.iiif.2.prefix', url.pathname, name)
  }
}

/** Here a folder is named from the masters' own. One that lay outside them has to move in. */
function movedFolder(scheme: string, folder: string, tilePath: string, conversion: Conversion): string {
  const inside = tilePath ? posix.relative(tilePath, folder) : '..'
  if (inside.split('/')[0] !== '..') return inside
  conversion.notes.push(
    `${folder} is outside TilePath, so ${scheme}:// now reads ${scheme}/ among the masters. Copy it with \`edgeloupe upload ${folder} --prefix ${scheme}/ --remote\`.`,
  )
  return scheme
}

function convertSchemeMap(file: RaisFile, tilePath: string, conversion: Conversion): void {
  const pairs = (file.take('SchemeMap').match(/\S+/g) ?? []).map((pair) => {
    const [, name = '', folder] = /^([^=]+)=file:\/\/(.*)$/i.exec(pair) ?? []
    const scheme = name.toLowerCase()
    return folder ? `${scheme}=file://${movedFolder(scheme, folder, tilePath, conversion)}` : pair.replace(/\?.*/, '')
  })
  conversion.set('rais.scheme_map', pairs.join(' '), 'SchemeMap')
  if (pairs.some((pair) => /=(s3|gs|azblob):/i.test(pair)))
    conversion.notes.push(
      "RAIS took storage's keys and region from its environment: set them as in docs/reference/sources.md.",
    )
}

function convertCapabilities(file: RaisFile, path: string, conversion: Conversion): void {
  const given = file.take('CapabilitiesFile')
  if (!given) return
  const found = [resolve(dirname(path), given), join(dirname(path), basename(given))].find(existsSync)
  if (!found) return void conversion.errors.push(`CapabilitiesFile: ${given} is missing; put a copy beside ${path}`)
  const capabilities = new RaisFile(found)
  const on = FEATURES.filter((feature) => capabilities.take(feature) === 'true' || feature === 'sizeUpscaling')
  const off = FEATURES.filter((feature) => !on.some((other) => other === feature || other === ALSO_ALLOWED_BY[feature]))
  conversion.set('endpoint.iiif.disabled_features', off.join(', '))
  if (off.includes('sizeAboveFull')) conversion.set('max_scale', 1)
  for (const name of capabilities.left) if (!/^default$/i.test(name)) conversion.unknown.push(name)
}

function convertPlugins(file: RaisFile, conversion: Conversion): void {
  const [out, seconds] = [file.take('TracerOut'), file.take('TracerFlushSeconds')]
  if (out) conversion.set('plugins.json_tracer.out', 'log')
  if (seconds) conversion.set('plugins.flush_seconds', Number(seconds) > 20 ? 20 : seconds, 'TracerFlushSeconds')
  const configured = { datadog: conversion.value('plugins.datadog.address'), 'json-tracer': out, 'imagick-decoder': '' }
  const names = new Set<string>()
  for (const pattern of file.take('Plugins').match(/[^\s,]+/g) ?? []) {
    const matches = Object.entries(configured).filter(([name]) => matchesGlob(`${name}.so`, basename(pattern)))
    for (const [name, isOn] of matches) if (isOn) names.add(name)
    if (matches.length === 0 && pattern !== '-')
      conversion.notes.push(`The plugin ${pattern} is not bundled: port it if you need it (docs/reference/plugins.md).`)
  }
  conversion.set('plugins', [...names].join(','))
  if (names.has('json-tracer')) conversion.notes.push(`The JSON tracer writes to the Worker's log, not to ${out}.`)
  if (!names.has('datadog')) return
  // Dashboards and alerts know the service by its name.
  if (!conversion.settings.has(RENAMED.DatadogServiceName)) conversion.set(RENAMED.DatadogServiceName, 'RAIS/datadog')
  conversion.notes.push('A deployed Worker needs a public host name for the Datadog agent.')
}

export function convertRais(path: string): Conversion {
  const conversion = new Conversion()
  const file = new RaisFile(path)
  if (file.left.length === 0) return conversion
  for (const [key, value] of Object.entries(RAIS_DEFAULTS)) conversion.set(key, value)
  convertUrl(file, conversion)
  for (const [name, key] of Object.entries(RENAMED)) {
    const value = file.take(name)
    if (value) conversion.set(key, value, name)
  }
  // Here a width alone limits the height too.
  if (conversion.value('max_width') && !conversion.value('max_height')) conversion.set('max_height', UNLIMITED)
  const level = file.take('LogLevel')
  if (level) conversion.set('log.application.level', level.toLowerCase().replace('crit', 'error'), 'LogLevel')
  const folder = file.take('TilePath')
  if (folder) conversion.noteFolder(folder)
  convertSchemeMap(file, folder, conversion)
  convertCapabilities(file, path, conversion)
  convertPlugins(file, conversion)
  for (const name of file.left) {
    const [, reason] = WITHOUT_MEANING.find(([pattern]) => pattern.test(name)) ?? []
    if (reason) conversion.drop(name, reason)
    else conversion.unknown.push(name)
  }
  if (!conversion.value('max_pixels'))
    conversion.notes.push('As in RAIS, outputs have no limit of area. CPU time is billed here: consider MAX_PIXELS.')
  conversion.notes.push(
    'Identifiers that start with file://, s3://, gs:// or azblob:// work only if rais.scheme_map lists that scheme (docs/guides/from-rais.md).',
  )
  return conversion
}

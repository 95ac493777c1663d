import { API_VERSIONS } from '../../worker/iiif/version.ts'
import { nearestKey, settingKey } from '../../worker/settings/names.ts'
import { fields } from '../../worker/settings/schema.ts'
import { suggestion } from '../settings.ts'
import { currentName, whyMeaningless, withoutResolvers } from './cantaloupe-keys.ts'
import { Conversion } from './conversion.ts'
import { readProperties } from './properties.ts'

const FOLDER_PREFIX = 'FilesystemSource.BasicLookupStrategy.path_prefix'
const OVERLAY_IMAGE = 'overlays.BasicStrategy.image'

/** What Cantaloupe's sample file has where the user's own values go. Most files keep those that they do not use. */
const PLACEHOLDERS: Readonly<Record<string, RegExp>> = {
  [FOLDER_PREFIX]: /^\/home\/myself\/images\/$/,
  [OVERLAY_IMAGE]: /^\/path\/to\//,
  'HttpSource.BasicLookupStrategy.url_prefix': /^http:\/\/localhost\/images\/$/,
  'S3Source.BasicLookupStrategy.path_prefix': /^\/path$/,
  'overlays.BasicStrategy.string': /My Great Organization/,
  'endpoint.public.auth.basic.username': /^myself$/,
  'endpoint.public.auth.basic.secret': /^mypassword$/,
}

/** What Cantaloupe does, and has no key for. */
const CANTALOUPE_BEHAVIOUR = {
  'endpoint.iiif.oversize': 'refuse',
  'endpoint.iiif.plus_is_space': true,
  'endpoint.iiif.serve_originals': true,
}

/** Takes out the sample's values, unless what they belong to is in use. */
function leavePlaceholders(conversion: Conversion): void {
  const inUse = (key: string) => {
    if (key.startsWith('overlays.')) {
      const chosen = key.endsWith(`.${conversion.value('overlays.BasicStrategy.type')}`)
      return chosen && conversion.value('overlays.BasicStrategy.enabled')
    }
    if (key.startsWith('endpoint.')) return conversion.value('endpoint.public.auth.basic.enabled')
    // The served folder takes the place of FilesystemSource's, so that one is never in use.
    return key !== FOLDER_PREFIX && key.startsWith(`${conversion.value('source.static')}.`)
  }
  for (const [key, placeholder] of Object.entries(PLACEHOLDERS)) {
    if (!placeholder.test(conversion.settings.get(key) ?? '')) continue
    if (inUse(key)) conversion.notes.push(`${key} still has the value from Cantaloupe's sample file: change it.`)
    else if (conversion.settings.delete(key))
      conversion.drop(key, "The value is the placeholder from Cantaloupe's sample file")
  }
}

/** The value that means the same here, or undefined to leave our default. */
function translated(key: string, value: string): string | undefined {
  if (key === 'source.static') return withoutResolvers(value)
  if (key === 'log.application.level' && /^all$/i.test(value)) return 'trace'
  if (key === 'processor.tif.compression')
    return /^packbits$/i.test(value) ? 'RLE' : value.replace(/^zlib$/i, 'Deflate')
  if (key === 'S3Source.endpoint' && value && !value.includes('://')) return `https://${value}`
  // Blank means for ever.
  if (!value && key.endsWith('.ttl_seconds')) return '0'
  return value || undefined
}

/** A folder of masters becomes the served folder here, and the MASTERS bucket in a deployment. */
function moveFolder(conversion: Conversion): void {
  const { settings } = conversion
  const [, folder = '', start = ''] = /^(.*[/\\])?(.*)$/s.exec(settings.get(FOLDER_PREFIX) ?? '') ?? []
  if (folder) conversion.set(FOLDER_PREFIX, start)
  const source = conversion.value('source.static')
  if (source && source !== 'FilesystemSource' && !conversion.value('source.delegate')) return
  if (source === 'FilesystemSource') settings.delete('source.static')
  for (const [key, value] of [...settings]) {
    const twin = key.replace(/^FilesystemSource\./, 'R2Source.')
    if (twin !== key && twin in fields) conversion.set(twin, value)
  }
  if (folder) conversion.noteFolder(folder)
  if (conversion.value('R2Source.lookup_strategy') === 'ScriptLookupStrategy')
    conversion.notes.push('In a deployment, getR2SourceObjectInfo takes the place of filesystemsource_pathname.')
}

function moveOverlayImage(conversion: Conversion): void {
  const image = conversion.settings.get(OVERLAY_IMAGE) ?? ''
  if (!/^(file:|[/\\]|[a-z]:)/i.test(image)) return
  const name = image.split(/[/\\]/).at(-1) ?? ''
  conversion.set(OVERLAY_IMAGE, name)
  if (conversion.value('overlays.BasicStrategy.enabled') && conversion.value('overlays.BasicStrategy.type') === 'image')
    conversion.notes.push(`Put the overlay ${image} among the masters, so that the identifier ${name} finds it.`)
}

/** A proxy took the path of `base_uri` off each request. The Worker takes the proxy's place, and so sees that path. */
function movePublicPath(conversion: Conversion): void {
  const url = URL.parse(String(conversion.value('base_uri')))
  const path = url?.pathname.replace(/\/+$/, '')
  if (!url || !path) return
  conversion.set('base_uri', url.origin)
  for (const version of API_VERSIONS) conversion.set(`endpoint.iiif.${version}.prefix`, `${path}/iiif/${version}`)
  conversion.notes.push(
    `Images stay under ${path}/iiif, so send those URLs to the Worker whole. /admin and the HTTP API are not under ${path}.`,
  )
}

/** Version 4 had no key for the region, and took it from the endpoint's name. */
function findRegion(conversion: Conversion): void {
  const endpoint = String(conversion.value('S3Source.endpoint'))
  const [, region] = /\bs3[.-](?:dualstack\.)?([a-z-]+-\d)\.amazonaws\.com/.exec(endpoint) ?? []
  if (region && !conversion.value('S3Source.region')) conversion.set('S3Source.region', region)
}

function addNotes(conversion: Conversion, properties: Map<string, string>): void {
  const value = (key: string) => conversion.value(key)
  const source = value('source.static')
  const origin = String(value('HttpSource.BasicLookupStrategy.url_prefix'))
  const basicHttp = source === 'HttpSource' && value('HttpSource.lookup_strategy') === 'BasicLookupStrategy'
  const notes: [unknown, string][] = [
    [
      /^(true|1)$/i.test(properties.get('delegate_script.enabled') ?? ''),
      'Port the delegate script to TypeScript (docs/guides/delegates-from-cantaloupe.md) before you deploy. Until then its access rules do not apply.',
    ],
    [
      value('endpoint.iiif.serve_originals') && value('max_pixels'),
      "As in Cantaloupe, a whole image past max_pixels goes out as the master's own file, metadata and all: consider setting ENDPOINT_IIIF_SERVE_ORIGINALS to false.",
    ],
    [basicHttp && !origin, 'Identifiers are URLs: list the sites that they may name in HttpSource.allowed_urls.'],
    [
      basicHttp && /^https?:\/\/(localhost|[\d.]+|\[.*\]|[^./]+)([:/]|$)/i.test(origin),
      'A deployed Worker needs a public host name in HttpSource.BasicLookupStrategy.url_prefix.',
    ],
    [source === 'JdbcSource', 'Bind the database in wrangler.toml, with D1 or Hyperdrive (docs/reference/sources.md).'],
    [
      source === 'S3Source' && !value('S3Source.access_key_id'),
      'A Worker has no AWS role or profile: a private bucket needs S3Source.access_key_id and S3Source.secret_key.',
    ],
    [
      !value('cache.server.derivative.enabled'),
      'The derivative cache was off and stays off. Here it needs no setting up and saves CPU time: consider removing CACHE_SERVER_DERIVATIVE_ENABLED.',
    ],
    [
      !value('cache.server.source.enabled'),
      'The source cache was off and stays off, so large flat masters get no pyramid and stay slow: consider removing CACHE_SERVER_SOURCE_ENABLED.',
    ],
    [
      !value('cache.server.worker.enabled'),
      'The cache worker was off and stays off, so expired items stay in the CACHE bucket: consider removing CACHE_SERVER_WORKER_ENABLED.',
    ],
  ]
  conversion.notes.push(...notes.filter(([applies]) => applies).map(([, note]) => note))
}

function noteUnknown(conversion: Conversion, name: string, current: string): void {
  const meant = nearestKey(current, { typosOnly: true })
  const line = name + suggestion(current)
  // Without a lock that was meant, the server would be too open.
  if (meant && fields[meant].restricts) conversion.errors.push(`This is not a key: ${line}`)
  else conversion.unknown.push(line)
}

export function convertCantaloupe(path: string): Conversion {
  const conversion = new Conversion()
  const properties = readProperties(path, conversion.notes)
  for (const [name, text] of properties) {
    const current = currentName(name)
    const key = settingKey(current)
    const value = key && translated(key, text)
    const reason = whyMeaningless(current)
    if (key && value !== undefined) conversion.set(key, value, name)
    else if (!key && reason) conversion.drop(name, reason)
    else if (!key) noteUnknown(conversion, name, current)
  }
  if (conversion.settings.size === 0) return conversion
  for (const [key, value] of Object.entries(CANTALOUPE_BEHAVIOUR))
    if (!conversion.settings.has(key)) conversion.set(key, value)
  leavePlaceholders(conversion)
  moveFolder(conversion)
  moveOverlayImage(conversion)
  movePublicPath(conversion)
  findRegion(conversion)
  addNotes(conversion, properties)
  return conversion
}

import { API_VERSIONS } from '../../worker/iiif/version.ts'
import { fields } from '../../worker/settings/schema.ts'
import { settingKey, suggestion } from '../settings.ts'
import { currentName, whyMeaningless, withoutResolvers } from './cantaloupe-keys.ts'
import { Conversion } from './conversion.ts'
import { readProperties } from './properties.ts'

const FOLDER_PREFIX = 'FilesystemSource.BasicLookupStrategy.path_prefix'
const OVERLAY_IMAGE = 'overlays.BasicStrategy.image'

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

export function convertCantaloupe(path: string): Conversion {
  const conversion = new Conversion()
  const properties = readProperties(path, conversion.notes)
  for (const [name, text] of properties) {
    const current = currentName(name)
    const key = settingKey(current)
    const value = key && translated(key, text)
    if (!key) conversion.drop(name, whyMeaningless(current) ?? `Not a key that is known here${suggestion(current)}`)
    else if (value !== undefined) conversion.set(key, value, name)
  }
  moveFolder(conversion)
  moveOverlayImage(conversion)
  movePublicPath(conversion)
  findRegion(conversion)
  addNotes(conversion, properties)
  return conversion
}

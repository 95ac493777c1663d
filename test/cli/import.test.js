import assert from 'node:assert/strict'
import { existsSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { checkProject } from '../../cli/check-project.ts'
import { importSettings } from '../../cli/commands/import.ts'
import { init } from '../../cli/commands/init.ts'
import { wranglerConfig } from '../../cli/init/templates.ts'
import { projectVariables, readWranglerConfig } from '../../cli/project.ts'
import { environmentSettings } from '../../worker/settings/environment.ts'
import { environmentName, fields, resolveSettings } from '../../worker/settings/schema.ts'
import { scratch } from '../support/command.js'

const CANTALOUPE = String.raw`# Für die Bibliothek
http.port = 8182
https.key_password = hunter2
max_pixels = 400000000
max_scale = 1.0
endpoint.iiif.2.restrict_to_sizes = true
endpoint.api.secret = it's #1 $pässword
source.static = FilesystemSource
FilesystemSource.BasicLookupStrategy.path_prefix = /srv/masters/ms_
FilesystemSource.BasicLookupStrategy.path_suffix = .jp2
HttpSource.BasicLookupStrategy.url_suffix = ?token=abc
cache.server.derivative.ttl_seconds =
overlays.BasicStrategy.string = \u00a9 Bibliothèque\nAll rights reserved
delegate_script.enabled = true
procesor.jpg.quality = 90
`

const RAIS = `# Für die Bibliothek
Address = ":12415"
TilePath = "/srv/bücher"
IIIFBaseURL = "https://images.example.org"
LogLevel = "CRIT"
ImageMaxWidth = 4000
SchemeMap = "acme=s3://bucket/p?region=x old=file:///srv/old in=file:///srv/bücher/a/b"
Plugins = "/opt/plugins/*.so, mine.so"
TracerOut = "/var/log/trace.json"
TracerFlushSeconds = 60
`

/** What every import writes, whatever the file says. */
const BEHAVIOUR = /^ENDPOINT_IIIF_(OVERSIZE|PLUS_IS_SPACE|SERVE_ORIGINALS)\b/

/** Imports the first of `files`, in a new folder that holds them all. */
function imported(t, files, options) {
  const folder = scratch(t, files)
  const config = join(folder, 'wrangler.toml')
  const log = t.mock.method(console, 'log', () => {})
  try {
    importSettings(join(folder, Object.keys(files)[0]), { config, ...options })
  } finally {
    log.mock.restore()
  }
  const read = (name) => readFileSync(join(folder, name), 'utf8')
  const report = log.mock.calls[0].arguments[0].replaceAll(folder, '')
  const all = Object.entries(existsSync(config) ? projectVariables(config) : {})
  const part = (wanted) => Object.fromEntries(all.filter(([name]) => BEHAVIOUR.test(name) === wanted))
  return { folder, config, read, report, variables: part(false), behaviour: part(true) }
}

test("turns Cantaloupe's settings into ours, and keeps secrets out of the report and of committed files", (t) => {
  const { folder, config, variables, behaviour, report, read } = imported(t, { 'cantaloupe.properties': CANTALOUPE })
  const open = {
    MAX_PIXELS: '400000000',
    ENDPOINT_IIIF_RESTRICT_TO_SIZES: 'true',
    FILESYSTEMSOURCE_BASICLOOKUPSTRATEGY_PATH_PREFIX: 'ms_',
    FILESYSTEMSOURCE_BASICLOOKUPSTRATEGY_PATH_SUFFIX: '.jp2',
    R2SOURCE_BASICLOOKUPSTRATEGY_PATH_PREFIX: 'ms_',
    R2SOURCE_BASICLOOKUPSTRATEGY_PATH_SUFFIX: '.jp2',
    CACHE_SERVER_DERIVATIVE_TTL_SECONDS: '0',
    OVERLAYS_BASICSTRATEGY_STRING: '© Bibliothèque\nAll rights reserved',
  }
  const secret = { ENDPOINT_API_SECRET: "it's #1 $pässword", HTTPSOURCE_BASICLOOKUPSTRATEGY_URL_SUFFIX: '?token=abc' }
  assert.deepEqual({ ...readWranglerConfig(config).vars }, { ...open, ...behaviour })
  assert.deepEqual(variables, { ...open, ...secret })
  assert.equal(read('.gitignore'), '.dev.vars\n')
  assert.equal(statSync(join(folder, '.dev.vars')).mode & 0o077, 0)
  assert.doesNotMatch(report, /hunter2|ssword\b(?!\n)|token=/)
  assert.match(report, /Left 3 keys behind, under http, https, delegate_script\./)
  const verbose = imported(t, { 'a.properties': CANTALOUPE }, { verbose: true })
  assert.match(verbose.report, /holds the certificates:\n +http\.port\n +https\.key_password\n/)
  assert.match(report, /procesor\.jpg\.quality \(did you mean processor\.jpg\.quality\?\)/)
  assert.match(report, /upload \/srv\/masters\/ --remote[\s\S]*Port the delegate/)
})

test("every setting of the schema is carried over under Cantaloupe's key", (t) => {
  const switches = Object.entries(fields).filter(([, { kind }]) => kind === 'boolean')
  const text = switches.map(([key, field]) => `${key} = ${Number(!field.default)}`).join('\n')
  const variables = projectVariables(imported(t, { 'a.properties': text }).config)
  for (const [key, field] of switches) assert.equal(variables[environmentName(key)], String(!field.default), key)
})

test("the old server's behaviour outranks a new project's starting values, whichever command is first", (t) => {
  const keys = ['serve_originals', 'oversize', 'plus_is_space'].map((name) => `endpoint.iiif.${name}`)
  const behaviourIn = (config) => {
    checkProject(config)
    const settings = resolveSettings(environmentSettings(projectVariables(config)))
    return keys.map((key) => settings[key])
  }
  for (const [files, originals] of [
    [{ 'a.properties': CANTALOUPE }, true],
    [{ 'rais.toml': RAIS }, false],
  ]) {
    const { folder, config } = imported(t, files)
    const log = t.mock.method(console, 'log', () => {})
    init(folder, {})
    log.mock.restore()
    assert.deepEqual(behaviourIn(config), [originals, 'refuse', true])
    const later = imported(t, { ...files, 'wrangler.toml': wranglerConfig('maps') })
    assert.deepEqual(behaviourIn(later.config), [originals, 'refuse', true])
  }
})

test("leaves the sample's placeholders behind, unless they are in use", (t) => {
  const text = `max_width = 5
    FilesystemSource.BasicLookupStrategy.path_prefix = /home/myself/images/
    HttpSource.BasicLookupStrategy.url_prefix = http://localhost/images/
    overlays.BasicStrategy.image = /path/to/overlay.png
    overlays.BasicStrategy.string = Copyright My Great Organization
    endpoint.public.auth.basic.secret = mypassword\n`
  const unused = imported(t, { 'a.properties': text })
  assert.deepEqual(unused.variables, { MAX_WIDTH: '5' })
  assert.doesNotMatch(unused.report, /myself/)
  const used = imported(t, { 'a.properties': `${text}endpoint.public.auth.basic.enabled = true` })
  assert.equal(used.variables.ENDPOINT_PUBLIC_AUTH_BASIC_SECRET, 'mypassword')
  assert.match(used.report, /basic\.secret still has the value from Cantaloupe's sample/)
})

test("turns RAIS's settings, and its defaults, into ours", (t) => {
  const { variables, report } = imported(t, { 'rais.toml': RAIS })
  assert.deepEqual(variables, {
    ENDPOINT_IIIF_1_ENABLED: 'false',
    ENDPOINT_IIIF_2_PREFIX: '/iiif',
    ENDPOINT_IIIF_3_ENABLED: 'false',
    BASE_URI: 'https://images.example.org',
    LOG_APPLICATION_LEVEL: 'error',
    MAX_PIXELS: '0',
    MAX_SCALE: '0',
    MAX_WIDTH: '4000',
    MAX_HEIGHT: '2147483647',
    PROCESSOR_JPG_QUALITY: '75',
    PROCESSOR_JPG_PROGRESSIVE: 'false',
    PLUGINS: 'json-tracer',
    PLUGINS_JSON_TRACER_OUT: 'log',
    PLUGINS_FLUSH_SECONDS: '20',
    RAIS_SCHEME_MAP: 'acme=s3://bucket/p old=file://old in=file://a/b',
    RAIS_INFO_OVERRIDES: 'true',
  })
  assert.match(report, /under Address\.[\s\S]*upload \/srv\/bücher[\s\S]*mine\.so is not bundled/)
  assert.deepEqual(report.match(/upload \S+ --prefix \S+/g), ['upload /srv/old --prefix old/'])
})

test("Datadog's service keeps the name that it had under RAIS", (t) => {
  const text = 'Plugins = "datadog.so"\nDatadogAddress = "agent.example.org:8126"\n'
  const service = (more) => imported(t, { 'rais.toml': text + more }).variables.PLUGINS_DATADOG_SERVICE_NAME
  assert.deepEqual([service(''), service('DatadogServiceName = "tiles"')], ['RAIS/datadog', 'tiles'])
})

test("RAIS's capabilities are off unless its file turns them on", (t) => {
  const capabilities = 'Jpg = true\nBaseURIRedirect = true\nsizebyw = true\nPng = false\n'
  const { variables } = imported(t, {
    'rais.toml': 'capabilitiesfile = "/etc/gone/cap.toml"',
    'cap.toml': capabilities,
  })
  const off = variables.ENDPOINT_IIIF_DISABLED_FEATURES.split(', ')
  for (const name of ['png', 'mirroring', 'sizeAboveFull']) assert.ok(off.includes(name), name)
  for (const name of ['jpg', 'baseUriRedirect', 'sizeByW']) assert.ok(!off.includes(name), name)
  assert.equal(variables.MAX_SCALE, undefined)
})

test("the sizes that a capabilities file allows under API 2.0's names stay allowed", (t) => {
  const off = (capability) => {
    const files = { 'rais.toml': 'CapabilitiesFile = "cap.toml"', 'cap.toml': `${capability} = true` }
    return imported(t, files).variables.ENDPOINT_IIIF_DISABLED_FEATURES.match(/size\w*Wh\w*/g)
  }
  assert.deepEqual(off('SizeByWh'), ['sizeByDistortedWh', 'sizeByForcedWh', 'sizeByWhListed'])
  assert.deepEqual(off('SizeByForcedWh'), ['sizeByConfinedWh'])
})

const utf16 = (text) => Buffer.from(text, 'utf16le')
const SAVED_AS = {
  'a byte-order mark': (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'a Latin-1 comment in UTF-8': (text) => Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(text)]),
  'UTF-16': (text) => utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  'UTF-16 without a mark': utf16,
  'big-endian UTF-16': (text) => utf16(`\uFEFF${text}`).swap16(),
  'odd spacing': (text) => text.replace(/^(.*?) = ?(.*)$/gm, '\t $1\u00a0 =\t\u00a0$2  \u00a0\n'),
  'no spacing': (text) => text.replace(/ = ?/g, '=').trim(),
}

test('files give the same settings however they were saved', (t) => {
  const continued = (text) => text.replace('4000', '40\\ \r\n    00').replace('max_scale =', 'max_scale :\\\n')
  for (const [name, text, more] of [
    ['a.properties', CANTALOUPE, { continued }],
    ['rais.toml', RAIS],
  ]) {
    const clean = imported(t, { [name]: text }).variables
    for (const [form, save] of Object.entries({ ...SAVED_AS, ...more }))
      assert.deepEqual(imported(t, { [name]: save(text) }).variables, clean, `${name} with ${form}`)
  }
})

test('follows `extends`, and knows the names of Cantaloupe 3', (t) => {
  const parent = 'max_width = 1\nresolver.static = AmazonS3Resolver\nAmazonS3Resolver.bucket.name = b\n'
  const { variables } = imported(t, {
    'a.properties': 'max_width 2\nextends = up/b.properties',
    'up/b.properties': parent,
  })
  assert.deepEqual(variables, {
    MAX_WIDTH: '2',
    SOURCE_STATIC: 'S3Source',
    S3SOURCE_BASICLOOKUPSTRATEGY_BUCKET_NAME: 'b',
  })
})

test("knows the keys that Cantaloupe 3 had for the control panel, S3's region, PDFs and expiry", (t) => {
  const lines = [
    'admin.enabled = true',
    'admin.password = s',
    'AmazonS3Resolver.bucket.region = eu-west-1',
    'PdfBoxProcessor.dpi = 300',
    'cache.server.ttl_seconds =',
  ]
  assert.deepEqual(imported(t, { 'a.properties': lines.join('\n') }).variables, {
    ENDPOINT_ADMIN_ENABLED: 'true',
    ENDPOINT_ADMIN_SECRET: 's',
    S3SOURCE_REGION: 'eu-west-1',
    PROCESSOR_DPI: '300',
    CACHE_SERVER_DERIVATIVE_TTL_SECONDS: '0',
  })
})

test("the path of base_uri moves to the API's prefixes, so that old URLs arrive and are not doubled", (t) => {
  assert.deepEqual(imported(t, { 'a.properties': 'base_uri = https://example.org:8443/a/b/' }).variables, {
    BASE_URI: 'https://example.org:8443',
    ENDPOINT_IIIF_1_PREFIX: '/a/b/iiif/1',
    ENDPOINT_IIIF_2_PREFIX: '/a/b/iiif/2',
    ENDPOINT_IIIF_3_PREFIX: '/a/b/iiif/3',
  })
})

test('takes an S3 endpoint that is a bare host, with the region in its name', (t) => {
  const { variables } = imported(t, { 'a.properties': 'S3Source.endpoint = s3.eu-west-2.amazonaws.com' })
  assert.deepEqual(variables, { S3SOURCE_ENDPOINT: 'https://s3.eu-west-2.amazonaws.com', S3SOURCE_REGION: 'eu-west-2' })
})

test('adds to a project without losing what it has', (t) => {
  const config = '# Mine\nname = "x"\n\n[vars] # too\nOWN = "1"\nMAX_WIDTH = 5\n\n[env.test.vars]\nMAX_HEIGHT = "9"\n'
  const properties = 'max_width = 6\nmax_height = 7\nendpoint.api.secret = s'
  const files = { 'a.properties': properties, 'wrangler.toml': config, '.dev.vars': 'TOKEN=t' }
  assert.throws(() => imported(t, files), /other values for MAX_WIDTH\. --overwrite/)
  assert.equal(imported(t, files, { overwrite: true, dryRun: true }).read('wrangler.toml'), config)
  const { read } = imported(t, files, { overwrite: true })
  const written = read('wrangler.toml')
    .split(/(?<=\n)/)
    .filter((line) => !BEHAVIOUR.test(line))
  assert.equal(written.join(''), config.replace('= 5', '= "6"').replace('OWN', 'MAX_HEIGHT = "7"\nOWN'))
  assert.equal(read('.dev.vars'), "TOKEN=t\nENDPOINT_API_SECRET='s'\n")
})

test('refuses what it cannot carry over, and names the cause', (t) => {
  const cases = [
    [{ 'a.properties': 'endpoint.public.auth.basic.enabled = yes' }, /Nothing was written[\s\S]*must be true or false/],
    [{ 'a.properties': 'temp_pathname = D:\\tmp\\\nendpoint.api.enabled = true' }, /line 1: the backslash/],
    [{ 'a.properties': 'endpoint.public.auth.basic.enable = true' }, /Nothing was written[\s\S]*did you mean/],
    [{ 'a.properties': 'extends = a.properties' }, /extends itself/],
    [{ 'a.properties': Buffer.from([137, 80, 78, 71, 0, 0]) }, /is not text/],
    [{ 'a.properties': '# Nothing' }, /holds no setting/],
    [{ 'a.properties': 'max_width = 1', 'wrangler.toml': 'vars = { A = "1" }' }, /under a line \[vars\]/],
    [{ 'rais.toml': 'Address = ":1"\nTilePath = /srv' }, /line 2/],
    [{ 'rais.toml': '' }, /holds no setting/],
    [{ 'rais.toml': 'JPGQuality = 101' }, /JPGQuality: processor\.jpg\.quality must be/],
    [{ 'rais.toml': 'CapabilitiesFile = "cap.toml"' }, /cap\.toml is missing/],
    [{ 'settings.txt': 'a = 1' }, /add --from/],
  ]
  for (const [files, message] of cases) assert.throws(() => imported(t, files), message)
})

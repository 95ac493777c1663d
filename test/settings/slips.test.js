import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import fc from 'fast-check'
import { checkProject } from '../../cli/check-project.ts'
import { givenVariables } from '../../cli/serve/variables.ts'
import { environmentSettings, readEnvironment } from '../../worker/settings/environment.ts'
import { environmentName, fields } from '../../worker/settings/schema.ts'
import { currentSettings } from '../../worker/state/current-settings.ts'
import { root, scratch } from '../support/command.js'

const LOCK = 'endpoint.public.auth.basic.enabled'
const nested = (key, value) => key.split('.').reduceRight((inner, name) => ({ [name]: inner }), value)
const project = (t, config, files) => join(scratch(t, { 'wrangler.toml': config, ...files }), 'wrangler.toml')

test('every setting is understood in every spelling that can only be its own', () => {
  for (const key of Object.keys(fields)) {
    const upper = environmentName(key)
    const camel = key.replace(/[._](.)/g, (_, letter) => letter.toUpperCase())
    const names = [
      key,
      upper,
      upper.toLowerCase(),
      upper.replaceAll('_', '-'),
      camel,
      ` ${upper} `,
      `EDGELOUPE_${upper}`,
    ]
    for (const variables of [...names.map((name) => ({ [name]: 1 })), nested(key, 1)])
      assert.deepEqual(readEnvironment(variables), { settings: { [key]: '1' }, slips: [] }, JSON.stringify(variables))
  }
})

test('a Worker with a near miss of a lock stops, and names the right form without the value', () => {
  const names = `ENDPOINT_PUBLIC_AUTH_BASIC_ENABLE ENDPOINT_PUBLIC_BASIC_AUTH_ENABLED ENDPOINTS_PUBLIC_AUTH_BASIC_ENABLED
    ENDPOINT_PUBLIC_AUTH_ENABLED PUBLIC_AUTH_BASIC_ENABLED auth.basic.enabled BASIC_AUTH_ENABLED ENDPIONT_PUBLIC_AUTH_BASIC_ENABLED
    IIIF_ENDPOINT_PUBLIC_AUTH_BASIC_ENABLED ENDPOINT_PUBLIC_AUTHENTICATION_BASIC_ENABLED ENDPOINT_PUBLIC_AUTH_BASIC_ON`
  for (const name of names.split(/\s+/))
    assert.throws(() => currentSettings({ [name]: 'true' }), /write ENDPOINT_PUBLIC_AUTH_BASIC_ENABLED/, name)
  const others = [
    [nested('endpoint.public.auth.basic.enable', true), /write ENDPOINT_PUBLIC_AUTH_BASIC_ENABLED/],
    [nested(`catalogue.${LOCK}`, true), /inside another variable/],
    [{ [environmentName(LOCK)]: 'false', ...nested(LOCK, true) }, /two values/],
    [{ [LOCK]: [true] }, /one value/],
    [{ ENDPOINT_PUBLIC_AUTH_BASIC_PASSWORD: 'hunter2' }, /write ENDPOINT_PUBLIC_AUTH_BASIC_SECRET/],
    [{ 'ENDPOINT_PUBLIC_AUTH_BASIC_SECRET=hunter2': '' }, /write ENDPOINT_PUBLIC_AUTH_BASIC_SECRET/],
    [{ ENDPOINT_PUBLIC_AUTH_SIGNED_REQUIRED: 'a/' }, /write ENDPOINT_PUBLIC_AUTH_SIGNED_REQUIRED_FOR/],
    [{ SERVE_ORIGINALS: 'false' }, /write ENDPOINT_IIIF_SERVE_ORIGINALS/],
  ]
  for (const [env, message] of others)
    assert.throws(
      () => currentSettings(env),
      (error) => error.status === 500 && message.test(error.message) && !error.message.includes('hunter2'),
    )
})

test('no one slip of a finger in the name of a lock goes unnoticed', () => {
  const locks = Object.keys(fields).filter((key) => fields[key].restricts)
  const slip = fc.tuple(fc.constantFrom(...locks), fc.nat(), fc.nat(1), fc.constantFrom('', ...'AEX1_ é'))
  const noticed = ([key, place, removed, typed]) => {
    const name = environmentName(key)
    const at = place % name.length
    const { settings, slips } = readEnvironment({ [name.slice(0, at) + typed + name.slice(at + removed)]: '1' })
    return key in settings || slips[0].key === key
  }
  fc.assert(fc.property(slip, noticed), { seed: 1, numRuns: 150 })
})

test("any other near miss is logged once, and the user's own variables are left alone", (t) => {
  const warn = t.mock.method(console, 'warn', () => {})
  for (const _ of [1, 2]) assert.equal(currentSettings({ MAX_PIXEL: '5' }).max_pixels, fields.max_pixels.default)
  assert.match(
    warn.mock.calls.map((call) => call.arguments[0]).join('\n'),
    /^MAX_PIXEL is not a setting: write MAX_PIXELS,.*$/,
  )

  const own = `API_TOKEN TERMS_KEY MEMBER_KEY AUTH_SECRET BASIC_AUTH_SECRET AUTH_ENABLED PUBLIC_KEY ENDPOINT_URL ENDPOINT
    ENDPOINT_PUBLIC_URL CACHE_SERVER_URL CACHE_TTL LOG_LEVEL MAX_RETRIES MAX_SIZE SOURCE_URL S3_ACCESS_KEY_ID ADMIN_PASSWORD
    AWS_SECRET_ACCESS_KEY PLUGIN_TOKEN FILES_ROOT ENVIRONMENT constructor __proto__`
  const variables = Object.fromEntries(own.split(/\s+/).map((name) => [name, 'x']))
  const binding = new (class {
    pixels = 1
  })()
  assert.deepEqual(readEnvironment({ ...variables, THUMBS: { max_width: 3 }, MAX: binding }), {
    settings: {},
    slips: [],
  })
  assert.deepEqual(readEnvironment({ BASE_URL: 'x', OWN_VARIABLES: 'A, BASE_URL' }).slips, [])
})

test('reading variables never throws, whatever they hold', () => {
  const name = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('own_variables', ...Object.keys(fields)))
  const variables = fc.dictionary(name, fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 })
  const read = (env) => readEnvironment(env).slips.every(({ key }) => key in fields)
  fc.assert(fc.property(variables, read), { seed: 1, numRuns: 60 })
})

test('a project with a slip is not served or deployed', (t) => {
  const cases = [
    [
      '[triggers]\ncrons = []\nENDPOINT_PUBLIC_AUTH_BASIC_ENABLED = "true"',
      /triggers\.ENDPOINT_\w+ has no effect.*under a line \[vars\]/,
    ],
    [`${LOCK} = true`, /put ENDPOINT_PUBLIC_AUTH_BASIC_ENABLED under/],
    ['[[migrations]]\ntag = "v1"\nMAX_PIXEL = 1', /put MAX_PIXELS under/],
    ['[var]\nmax_pixels = 1', /var\.max_pixels has no effect/],
    ['[env.live]\nMAX_PIXELS = 1', /env\.live\.MAX_PIXELS has no effect/],
    ['[vars]\nMAX_PIXELS = "25,000,000"', /whole number.*without separators: 25000000/],
    ['[vars]\nMAX_PIXELS = 25,000,000', /line 2: .*in straight quotes/],
    ['[vars]\nMAX_SCALE = "1,5"\nBASE_URL = "x"', /write BASE_URI.*\n.*with a point/],
    ['[vars]\nENDPOINT_PUBLIC_AUTH_BASIC_USERNAME = reader', /line 2: .*in straight quotes/],
    ['[vars]\nA = "1"\n[vars]\nB = "2"', /line 3: .*only once/],
    ['[vars]\nA\u00a0= "1"', /line 2: .*no-break/],
    ['[vars]\n```toml', /line 2: .*backticks/],
    [Buffer.from('[vars]\nA = "é"', 'latin1'), /vars\.A has letters.*UTF-8/],
    ['', /B has letters.*UTF-8/, Buffer.from('B=é', 'latin1')],
    ['[vars]\nplugins = ["datadog"]', /one value in quotes/],
    ['[vars.own]\nMAX_PIXELS = 1', /own\.MAX_PIXELS is inside another variable/],
    ['[env.live.vars]\nMAX_WIDHT = 1', /\[env\.live\.vars\] MAX_WIDHT is not a setting: write MAX_WIDTH/],
    ['', /\.dev\.vars: .*write ENDPOINT_ADMIN_SECRET/, 'ENDPOINT_ADMIN_PASSWORD=x'],
    ['', /\.dev\.vars, line 3: write NAME=value/, 'A="1\n2"\nENDPOINT_PUBLIC_AUTH_BASIC_ENABLED true\nB=2'],
  ]
  for (const [text, message, secrets = ''] of cases) {
    const config = project(t, text, { '.dev.vars': secrets })
    assert.throws(() => checkProject(config), message)
    assert.throws(() => givenVariables({ config }), message)
  }
  const config = project(t, `[vars]\n${LOCK} = true\n[env.live]\nname = "live"`)
  checkProject(config)
  assert.throws(() => checkProject(config, { env: 'live' }), /does not inherit ENDPOINT_PUBLIC_AUTH_BASIC_ENABLED/)
})

test("Wrangler's own keys are no slips", (t) => {
  const keys = `[cache]\nenabled = true\n[observability.logs]\nenabled = true\n[placement]\nregion = "x"\n[assets]\ndirectory = "."
    [[routes]]\npattern = "a"\ncustom_domain = true\n[[queues.consumers]]\nmax_retries = 1\n[dev]\nport = 1`
  for (const config of [project(t, keys), join(root, 'wrangler.toml')]) assert.doesNotThrow(() => checkProject(config))
})

test('serve gives the delegate its variables, and each setting once', (t) => {
  const config = project(t, `[vars]\n${LOCK} = true\nendpoint.own = 1\nA = "a"`, { own: 'B=b\nmax_width=5\nC=lost' })
  const options = { config, secrets: join(config, '../own'), var: ['C=c=', 'PATH'], set: [`${LOCK}=false`] }
  const { settings, variables } = givenVariables(options)
  assert.deepEqual(settings, { [LOCK]: 'false', max_width: '5' })
  assert.deepEqual(environmentSettings(variables), {})
  assert.deepEqual(
    [variables.endpoint.own, variables.A, variables.B, variables.C, variables.PATH],
    [1, 'a', 'b', 'c=', process.env.PATH],
  )
  assert.throws(() => givenVariables({ var: ['NOT_IN_THE_SHELL'] }), /has no value/)
  assert.throws(() => givenVariables({ var: ['MAX_PIXEL=1'] }), /--var: MAX_PIXEL is not a setting/)
})

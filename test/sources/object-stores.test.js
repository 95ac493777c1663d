import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHmac } from 'node:crypto'
import { createRequire } from 'node:module'
import { createInterface } from 'node:readline'
import { after, describe, it } from 'node:test'
import { CACHE_PREFIX } from '../../worker/cache-prefix.ts'
import { encodeKey } from '../../worker/sources/keys.ts'
import { randomBytes } from '../support/make/samples.js'
import { sourceSuite } from '../support/source-suite.js'
import { startSwitchboard } from '../support/switchboard.js'

const S3_KEYS = { accessKeyId: 'test-key-id', secretAccessKey: randomBytes(20, 1).toString('hex') }
const [AZURE_KEY, WRONG_KEY] = [2, 3].map((seed) => randomBytes(32, seed).toString('base64'))

async function startAzurite() {
  const main = createRequire(import.meta.url).resolve('azurite/dist/src/blob/main.js')
  const flags = [
    '--blobHost',
    '127.0.0.1',
    '--blobPort',
    '0',
    '--inMemoryPersistence',
    '--disableTelemetry',
    '--silent',
  ]
  const env = { ...process.env, AZURITE_ACCOUNTS: `library:${AZURE_KEY}` }
  const child = spawn(process.execPath, [main, ...flags], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  process.on('exit', () => child.kill('SIGKILL'))
  for await (const line of createInterface(child.stdout)) {
    const [url] = /(?<=listens on )http:\S+/.exec(line) ?? []
    if (url) return { endpoint: `${url}/library`, stop: () => child.kill('SIGKILL') }
  }
  throw new Error('Azurite did not start')
}

/** An account SAS, which the tests also write with. */
function sasToken(permissions, key = AZURE_KEY) {
  const fields = { sp: permissions, ss: 'b', srt: 'co', se: '2099-01-01T00:00:00Z', sv: '2019-12-12' }
  const message = ['library', fields.sp, fields.ss, fields.srt, '', fields.se, '', '', fields.sv, ''].join('\n')
  const sig = createHmac('sha256', Buffer.from(key, 'base64')).update(message).digest('base64')
  return `${new URLSearchParams({ ...fields, sig })}`
}

const STORE = { type: 'r2', name: 'store', dev: { experimentalS3Credentials: S3_KEYS } }
const [server, azurite] = await Promise.all([startSwitchboard({ bindings: { STORE } }), startAzurite()])
after(() => Promise.all([azurite.stop(), server.stop()]))

async function sizeOf(settings, identifier, answers) {
  const { stat, status } = await server.with({ settings, answers }).drive({ identifier })
  return stat?.size ?? `${status}`
}

describe('S3Source', () => {
  const endpoint = `${server.url}/cdn-cgi/local/r2/s3`
  const settings = {
    'source.static': 'S3Source',
    'S3Source.endpoint': endpoint,
    'S3Source.access_key_id': S3_KEYS.accessKeyId,
    'S3Source.secret_key': S3_KEYS.secretAccessKey,
    'S3Source.BasicLookupStrategy.bucket.name': 'store',
  }
  const put = async (key, bytes) => (await server.miniflare.getR2Bucket('STORE')).put(key, new Uint8Array(bytes))
  const client = server.with({ settings: { ...settings, 'S3Source.BasicLookupStrategy.path_prefix': 'in/' } })
  sourceSuite(() => ({ client, put }), { secrets: Object.values(S3_KEYS) })

  it('is refused with the wrong secret, which the AWS variables outrank', async () => {
    const wrong = { ...settings, 'S3Source.secret_key': 'wrong' }
    assert.equal(await sizeOf(wrong, 'secret'), '403')
    assert.equal(await sizeOf({ ...wrong, AWS_SECRET_ACCESS_KEY: S3_KEYS.secretAccessKey }, 'secret'), 6)
  })

  it('takes everything from the delegate', async () => {
    const scripted = {
      'source.static': 'S3Source',
      'S3Source.lookup_strategy': 'ScriptLookupStrategy',
      'S3Source.endpoint': `${server.url}/nowhere`,
    }
    const keys = { access_key_id: S3_KEYS.accessKeyId, secret_access_key: S3_KEYS.secretAccessKey }
    const info = { bucket: 'store', key: 'secret', endpoint, region: 'auto', ...keys }
    assert.equal(await sizeOf(scripted, 'any', { getS3SourceObjectInfo: info }), 6)
    assert.equal(await sizeOf(scripted, 'any', { getS3SourceObjectInfo: { ...info, bucket: 'x/../store' } }), '404')
    assert.equal(await sizeOf(scripted, 'any', { getS3SourceObjectInfo: { ...info, key: 5 } }), '500')
  })

  it('does not serve our own objects', async () => {
    await put(`${CACHE_PREFIX}x`, Buffer.from('x'))
    assert.equal(await sizeOf(settings, `${CACHE_PREFIX}x`), '404')
  })

  it('is reached by an s3:// URL', async () => {
    assert.equal((await server.with({ settings }).drive({ url: 's3://store/secret' })).stat.size, 6)
  })
})

async function azurePut(path, query, init) {
  const response = await fetch(`${azurite.endpoint}/${path}?${query}${sasToken('rwc')}`, { method: 'PUT', ...init })
  assert.equal(response.status, 201, await response.text())
}

for (const [container, credentialFrom] of [
  ['keyed', (key) => ({ 'AzureStorageSource.account_key': key })],
  ['shared', (key) => ({ 'AzureStorageSource.sas_token': `?${sasToken('rl', key)}` })],
]) {
  const credential = credentialFrom(AZURE_KEY)
  await azurePut(container, 'restype=container&')
  describe(`AzureStorageSource with ${Object.keys(credential)}`, () => {
    const account = {
      'source.static': 'AzureStorageSource',
      'AzureStorageSource.endpoint': azurite.endpoint,
      'AzureStorageSource.account_name': 'library',
      'AzureStorageSource.container_name': container,
    }
    const settings = { ...account, ...credential }
    const put = (key, body) =>
      azurePut(`${container}/${encodeKey(key)}`, '', { body, headers: { 'x-ms-blob-type': 'BlockBlob' } })
    const client = server.with({
      settings: { ...settings, 'AzureStorageSource.BasicLookupStrategy.path_prefix': 'in/' },
    })
    sourceSuite(() => ({ client, put }), { secrets: [AZURE_KEY, 'sig='] })

    it('is refused with a wrong credential', async () => {
      assert.equal(await sizeOf({ ...account, ...credentialFrom(WRONG_KEY) }, 'secret'), '403')
    })

    it('takes a key from the delegate, or from an azblob:// URL', async () => {
      const scripted = { ...settings, 'AzureStorageSource.lookup_strategy': 'ScriptLookupStrategy' }
      assert.equal(await sizeOf(scripted, 'any', { getAzureStorageSourceBlobKey: 'secret' }), 6)
      assert.equal((await server.with({ settings }).drive({ url: `azblob://${container}/secret` })).stat.size, 6)
    })

    it('takes a whole SAS URL from the delegate, or from an identifier on the allow-list', async () => {
      const url = `${azurite.endpoint}/${container}/secret?${sasToken('r')}`
      const bare = { 'source.static': 'AzureStorageSource' }
      const scripted = { ...bare, 'AzureStorageSource.lookup_strategy': 'ScriptLookupStrategy' }
      assert.equal(await sizeOf(scripted, 'any', { getAzureStorageSourceBlobKey: url }), 6)
      assert.equal(await sizeOf({ ...bare, 'HttpSource.allowed_urls': azurite.endpoint }, url), 6)
      assert.equal(await sizeOf(bare, url), '403')
    })
  })
}

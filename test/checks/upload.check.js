import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { after, test } from 'node:test'
import { startLocalWorker } from '../../cli/local-worker.ts'
import { basic } from '../support/cache.js'
import { edgeloupe, scratch, serve } from '../support/command.js'
import { listen } from '../support/origin.js'
import { fromPixels, picture } from '../support/pixels.js'

const credentials = { accessKeyId: 'uploader', secretAccessKey: 'a secret for the test' }
const { url, miniflare } = await startLocalWorker({
  modules: { 'worker.js': { type: 'esm', contents: 'export default {}' } },
  port: 0,
  bindings: { MASTERS: { type: 'r2', name: 'library-masters', dev: { experimentalS3Credentials: credentials } } },
})
after(() => miniflare.dispose())
const bucket = await miniflare.getR2Bucket('MASTERS')
const stored = async (key) => Buffer.from(await (await bucket.get(key)).arrayBuffer())
const large = randomBytes(11 * 2 ** 20)

/** Miniflare's S3 endpoint, which checks signatures, behind a proxy that can answer in its place. */
async function remote(t, files) {
  const cwd = scratch(t, { ...files, 'wrangler.toml': 'name = "library"' })
  const state = { cwd, parts: [], intercept: () => undefined }
  const proxy = createServer(async (incoming, outgoing) => {
    const part = Number(new URL(incoming.url, url).searchParams.get('partNumber'))
    const answer = await state.intercept({ part, method: incoming.method })
    if (answer === 'reset') return incoming.socket.destroy()
    if (answer) return incoming.resume().on('end', () => outgoing.writeHead(answer[0]).end(answer[1]))
    if (part) state.parts.push(part)
    const { method, headers } = incoming
    const relay = (reply) => reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers))
    incoming.pipe(request(url + incoming.url, { method, headers, agent: false }, relay))
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  t.after(() => proxy.close())
  const endpoint = `http://127.0.0.1:${proxy.address().port}/cdn-cgi/local/r2/s3`
  const keys = { R2_ACCESS_KEY_ID: credentials.accessKeyId, R2_SECRET_ACCESS_KEY: credentials.secretAccessKey }
  state.upload = (args = [], env, paths = ['in']) => {
    state.parts = []
    const options = { cwd, env: { ...keys, XDG_CACHE_HOME: join(cwd, 'cache'), ...env } }
    return edgeloupe(
      ['upload', ...paths, '--endpoint', endpoint, '--part-size', '5', '--parallel', '1', ...args],
      options,
    )
  }
  return state
}

const onLinux = { skip: process.platform !== 'linux' && 'Other systems refuse such names' }

test('a folder that cannot be opened is reported, and does not stop the others', onLinux, async (t) => {
  const state = await remote(t, { 'in/later/a': 'a' })
  mkdirSync(Buffer.concat([Buffer.from(state.cwd), Buffer.from('/in/bücher', 'latin1')]))
  const { code, output } = await state.upload(['--prefix', 'names/'])
  assert.equal(code, 1)
  assert.match(output, /"b.cher": Its name is not UTF-8/)
  assert.equal(String(await stored('names/later/a')), 'a')
})

test('uploads a folder once, and replaces an object only when told to', async (t) => {
  const odd = "deep/é 100%+&#?(1)'.tif"
  const state = await remote(t, {
    [`in/${odd}`]: 'odd',
    'in/empty': '',
    'in/.hidden': '',
    'in/b': 'new',
    'in/c': 'same',
  })
  await Promise.all([bucket.put('one/b', 'old'), bucket.put('one/c', 'same'), bucket.put('one/other', 'kept')])
  symlinkSync('c', join(state.cwd, 'in/link'))
  const keys = async () => (await bucket.list({ prefix: 'one/' })).objects.map(({ key }) => key.slice(4))

  assert.match((await state.upload(['--prefix', 'one/', '--dry-run', '--overwrite'])).output, /Would replace one\/b\n/)
  assert.deepEqual(await keys(), ['b', 'c', 'other'])
  const first = await state.upload(['--prefix', 'one/'])
  assert.equal(first.code, 1)
  assert.match(first.stdout, /Uploaded 2 files .*\nAlready there: 1 file\n/)
  assert.match(first.output, /"link": It is a symbolic link.*\n +one\/b: A different object/)
  assert.deepEqual(await keys(), ['b', 'c', odd, 'empty', 'other'])
  assert.deepEqual([String(await stored('one/b')), String(await stored(`one/${odd}`))], ['old', 'odd'])

  const second = await state.upload(['--prefix', 'one/', '--overwrite'])
  assert.match(second.stdout, /Replaced one\/b\nUploaded 1 file .*\nAlready there: 3 files/)
  assert.equal(String(await stored('one/b')), 'new')
})

const DENIED = [403, '<Error><Code>AccessDenied</Code><Message>Not now</Message></Error>']

test('retries passing failures, and resumes with the parts that are missing', async (t) => {
  const state = await remote(t, { 'in/resumed': large })
  const faults = ['reset', [503, '']]
  state.intercept = ({ part }) => (part === 1 ? faults.shift() : part === 2 && DENIED)
  assert.match((await state.upload()).output, /resumed: Storage answered AccessDenied: Not now/)
  assert.deepEqual([state.parts, await bucket.head('resumed')], [[1], null])

  state.intercept = () => undefined
  assert.equal((await state.upload()).code, 0)
  assert.deepEqual(state.parts, [2, 3])
  assert.ok(large.equals(await stored('resumed')))
})

test('starts again when the file has changed or storage has dropped the parts', async (t) => {
  const state = await remote(t, { 'in/changed': large })
  state.intercept = ({ part }) => part === 2 && DENIED
  await state.upload()
  const changed = Buffer.from(large).fill(7, 0, 10)
  writeFileSync(join(state.cwd, 'in/changed'), changed)
  await state.upload()
  assert.deepEqual(state.parts, [1])

  const faults = [[404, '<Error><Code>NoSuchUpload</Code></Error>']]
  state.intercept = ({ part }) => part && faults.shift()
  assert.equal((await state.upload()).code, 0)
  assert.deepEqual(state.parts, [1, 2, 3])
  assert.ok(changed.equals(await stored('changed')))
})

test('leaves alone an object that appears during the upload', async (t) => {
  const state = await remote(t, { 'in/raced-large': large, 'in/raced-small': 'ours' })
  state.intercept = async ({ method, part }) => {
    if (method === 'PUT') await bucket.put(part ? 'raced-large' : 'raced-small', 'theirs!')
  }
  assert.equal((await state.upload()).output.match(/Another object took its key/g).length, 2)
  for (const key of ['raced-large', 'raced-small']) assert.equal(String(await stored(key)), 'theirs!')
})

test('says why storage refuses', async (t) => {
  const { upload } = await remote(t, { 'in/a': 'a' })
  assert.match((await upload([], { R2_SECRET_ACCESS_KEY: 'wrong' })).output, /SignatureDoesNotMatch/)
  assert.match((await upload(['--bucket', 'typo'])).output, /NoSuchBucket/)
})

test('a local upload is served from the same state', async (t) => {
  const cwd = scratch(t, { 'in/a.png': await fromPixels(picture(90, 60)).png().toBuffer() })
  assert.equal((await edgeloupe(['upload', 'in', '--state', 'state'], { cwd })).code, 0)
  const { url } = await serve(t, ['--state', 'state', '--set', 'source.static=R2Source'], { cwd })
  assert.equal((await (await fetch(`${url}/iiif/3/a.png/info.json`)).json()).width, 90)
})

test('takes single files, and has the server prepare them', async (t) => {
  const state = await remote(t, {
    'in/f1.tif': 'one',
    'in/f2.tif': 'two',
    'in/f3.tif': 'left',
    'other/f1.tif': 'rival',
  })
  const posted = []
  const server = await listen(async (incoming, response) => {
    if (incoming.headers.authorization !== basic('admin', 'word')) return response.writeHead(401).end()
    if (incoming.method === 'POST') posted.push(await json(incoming))
    const answer = { uuid: 'u', 'R2Source.BasicLookupStrategy.path_prefix': 'scans/' }
    response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(answer))
  })
  t.after(server.stop)
  const upload = (secret) =>
    state.upload(['--prefix', 'scans/maps/', '--prepare', server.url], { ENDPOINT_API_SECRET: secret }, [
      'in/f1.tif',
      'in/f2.tif',
      'other/f1.tif',
    ])
  assert.match((await upload('wrong')).output, /password/)
  assert.equal(await bucket.head('scans/maps/f1.tif'), null)
  const { output } = await upload('word')
  assert.match(output, /Uploaded 2 files.*tasks\/u\/report.*would have the same key/s)
  assert.equal(String(await stored('scans/maps/f1.tif')), 'one')
  assert.deepEqual(posted, [{ verb: 'Prepare', prefix: 'maps/f' }])
})

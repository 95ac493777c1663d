import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { edgeloupe, scratch, serve, untilClosed } from '../support/command.js'
import { fromPixels, picture } from '../support/pixels.js'

const png = await fromPixels(picture(90, 60)).png().toBuffer()
const basic = (password) => ({ headers: { Authorization: `Basic ${btoa(`admin:${password}`)}` } })

const DELEGATE = `
  import { sameSecret, type Delegate } from 'edgeloupe'
  export default { preAuthorize: ({ clientIp }) => sameSecret(clientIp, '127.0.0.1') } satisfies Delegate`
const PLUGIN = `export default { name: 'farewell', teardown: () => console.log('torn down') }`

test('serves a folder with settings, a delegate and a plugin, and stops cleanly at Ctrl-C', async (t) => {
  const cwd = scratch(t, { 'images/maps/a, b.png': png, 'images/notes.txt': '', 'd.ts': DELEGATE, 'p.js': PLUGIN })
  const args = '--images images --delegate d.ts --plugin p.js --set MAX_WIDTH=50 --set http.port=80'.split(' ')
  const env = { MAX_WIDTH: '70', MAX_HEIGHT: '40' }
  const { url, child, printed, ended } = await serve(t, args, { cwd, env, detached: true })
  const info = `${url}/iiif/3/maps/a,%20b.png/info.json`
  const { width, maxWidth, maxHeight } = await (await fetch(info)).json()
  assert.deepEqual([width, maxWidth, maxHeight], [90, 50, 40])
  assert.equal((await fetch(info, { headers: { 'CF-Connecting-IP': '192.0.2.1' } })).status, 403)
  const front = await (await fetch(`${url}/browse.json?folder=maps/`)).text()
  assert.ok(front.includes('maps/a, b.png'), front)

  const [, password] = await printed(/password (\S+)/)
  assert.equal((await fetch(`${url}/admin`, basic(password))).status, 200)
  assert.equal((await fetch(`${url}/admin`, basic('guess'))).status, 401)

  const second = await edgeloupe(['serve', '--port', new URL(url).port])
  assert.equal(second.code, 1)
  assert.match(second.output, /^error: Port \d+ is in use/)

  process.kill(-child.pid, 'SIGINT')
  const { code, output } = await ended
  assert.equal(code, 0)
  assert.match(output, /http\.port has no meaning here[\s\S]*torn down/)
  await assert.rejects(fetch(url))
})

test('runs the project that init wrote with imported settings, and leaves no runtime behind when killed', async (t) => {
  const properties =
    'max_pixels = 1000\nbase_uri = https://example.org/old\nendpoint.admin.secret = from the old server\n'
  const cwd = scratch(t, { 'a.png': png, 'cantaloupe.properties': properties })
  await edgeloupe(['import', 'cantaloupe.properties'], { cwd })
  assert.equal((await edgeloupe(['init'], { cwd })).code, 0)
  const { url, child, ended } = await serve(t, ['--config', 'wrangler.toml', '--images', '.'], { cwd })
  const { id, maxArea } = await (await fetch(`${url}/old/iiif/3/a.png/info.json`)).json()
  assert.deepEqual([id, maxArea], [`${url}/old/iiif/3/a.png`, 1000])
  assert.equal((await fetch(`${url}/admin`, basic('from the old server'))).status, 200)
  child.kill('SIGKILL')
  assert.doesNotMatch((await ended).output, /password/)
  await untilClosed(url)
})

test('names what is wrong, without a stack trace', { concurrency: 2 }, async (t) => {
  const failing = `export default { name: 'db', initialize() { throw new Error('no table') } }`
  const cwd = scratch(t, { 'broken.ts': '\nexport default {', 'p.js': PLUGIN, 'failing.js': failing })
  const cases = [
    ['--set max_pixel=1', /max_pixel is not a setting \(did you mean max_pixels\?\)/],
    ['--set max_pixels=many', /max_pixels must be a whole number/],
    ['--set plugins=json-tracer,json-*', /plugins names json-tracer twice/],
    ['--port 65536', /--port.*0 to 65535/],
    ['--images nowhere', new RegExp(`${join(cwd, 'nowhere')} does not exist`)],
    ['--delegate broken.ts', /broken\.ts:2: /],
    ['--plugin p.js --plugin p.js', /The plugin farewell is named twice/],
    ['--plugin failing.js', /db did not start: Error: no table/],
  ]
  const check = ([args, message]) =>
    t.test(args, async () => {
      const { code, output } = await edgeloupe(['serve', '--port', '0', ...args.split(' ')], { cwd })
      assert.equal(code, 1)
      assert.match(output, message)
      assert.doesNotMatch(output, /\n\s+at /)
    })
  await Promise.all(cases.map(check))
})

test('inspect reports on a master, whatever its name', async (t) => {
  const tiff = await fromPixels(picture(700, 300)).tiff({ tile: true, pyramid: true }).toBuffer()
  const cwd = scratch(t, { '100% map;2.tif': tiff })
  const { stdout } = await edgeloupe(['inspect', '100% map;2.tif'], { cwd })
  assert.match(stdout, /Format +tiff\n/)
  assert.match(stdout, /1:2 +350 × 150 +256 × 256 +\d/)
})

// Books of 2,000 pages, and archives from another archiver, in a bucket under production's limits.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, it } from 'node:test'
import sharp from 'sharp'
import { bodyOf, labelsOf, page, pdfOf, sizesOf, tiffOf } from '../support/books.js'
import { startSwitchboard } from '../support/switchboard.js'
import { zip } from '../support/zip.js'

const PAGES = 2000
const server = await startSwitchboard({
  worker: 'test/support/workers/manifests.js',
  bindings: { WRITABLE: { type: 'r2', name: 'masters' } },
})
after(() => server.stop())
const masters = await server.miniflare.getR2Bucket('MASTERS')

/** Clients that differ in `isolate` share what is stored, and nothing that manifests keep in memory. */
const clientOf = (isolate, more) =>
  server.with({ settings: { 'source.static': 'R2Source', 'endpoint.presentation.enabled': true, isolate, ...more } })
const pages = await Promise.all([page(40, 50), page(41, 50), page(42, 50)])
const expected = Array.from({ length: PAGES }, (_, index) => [40 + (index % 3), 50])

async function callsOf(work) {
  await server.usage()
  const result = await work()
  return { result, calls: (await server.usage()).requests.reduce((sum, { subrequests }) => sum + subrequests, 0) }
}

it('a folder is a 503 while it is measured, and then a few reads, also after a change', async () => {
  await clientOf('filling').drive({
    call: 'fill',
    identifier: { folder: 'long/', count: PAGES, contents: pages.map((bytes) => bytes.toString('base64')) },
  })
  const path = '/presentation/3/long/manifest.json'
  let [response, attempts] = [undefined, 0]
  do {
    response = await clientOf(`polling ${attempts}`).ask(path)
    if (response.status === 503) assert.equal(response.headers.get('Retry-After'), '1')
  } while (response.status === 503 && ++attempts < 10)
  assert.ok(attempts > 0)
  assert.deepEqual(sizesOf(JSON.parse(response.text)), expected)
  assert.ok((await callsOf(() => clientOf('cold').json(path))).calls <= 5)

  await masters.put('long/1.jpg', new Uint8Array(pages[2]))
  await masters.delete('long/2.jpg')
  const { result, calls } = await callsOf(() => clientOf('later').json(path))
  assert.deepEqual(
    [sizesOf(result)[0], labelsOf(result).slice(0, 2)],
    [
      [42, 50],
      ['1', '3'],
    ],
  )
  assert.ok(calls <= 8, `${calls} calls`)
  assert.equal((await clientOf('later').list('long/')).length, PAGES - 1)
  const { items, next } = await clientOf('later').json('/browse.json?folder=long/&start=19&from=96')
  assert.deepEqual([items.length, items.at(-1).name, next], [15, '1999.jpg', undefined])
})

it('an archive that was prepared is a few reads at once', async () => {
  const members = expected.map((_, index) => [`p/${index + 1}.jpg`, pages[index % 3]])
  await masters.put('long.zip', new Uint8Array(zip(members.slice(0, 1100), { deflate: true })))
  const client = clientOf('preparing')
  assert.deepEqual(
    await client.list('long.z'),
    members.slice(0, 1100).map(([name]) => `long.zip/${name}`),
  )
  for (
    let steps = 0;
    !(await client.drive({ call: 'prepare', identifier: 'long.zip/p', cached: true })).result;
    steps++
  )
    assert.ok(steps < 20)
  const { result, calls } = await callsOf(() => clientOf('reading').json('/presentation/3/long.zip/manifest.json'))
  assert.deepEqual(sizesOf(result), expected.slice(0, 1100))
  assert.ok(calls <= 7, `${calls} calls`)
})

it('a PDF and a TIFF of as many pages are measured in one pass', async () => {
  const sizes = expected.map(([width]) => [width - 30, 8])
  await masters.put('long.pdf', new Uint8Array(pdfOf(sizes)))
  await masters.put('long.tif', new Uint8Array(tiffOf(sizes)))
  for (const name of ['long.pdf', 'long.tif']) {
    const client = clientOf('files', { 'processor.dpi': 72 })
    const { result, calls } = await callsOf(() => client.json(`/presentation/3/${name}/manifest.json`))
    assert.deepEqual(sizesOf(result), sizes)
    assert.ok(calls < 200, `${calls} calls`)
  }
})

it("a deflated member of 108 MB, from Info-ZIP's zip, is unpacked once and then read by range", async () => {
  const side = 6000
  const data = Buffer.alloc(3 * side * side)
  for (let y = 0; y < side; y++) data.fill(y % 251, 3 * side * y, 3 * side * (y + 1))
  await sharp(data, { raw: { width: side, height: side, channels: 3 } })
    .tiff({ compression: 'none', tile: true })
    .toFile(join(server.folder, 'größe.tif'))
  execFileSync('zip', ['-q', '-1', '-fz', 'large.zip', 'größe.tif'], { cwd: server.folder })
  await masters.put('large.zip', new Uint8Array(readFileSync(join(server.folder, 'large.zip'))))

  const client = clientOf('unpacking')
  const { id } = bodyOf((await client.json('/presentation/3/large.zip/manifest.json')).items[0]).service[0]
  const shadeAt = async (y) => (await client.pixels(`${new URL(id).pathname}/5000,${y},8,1/max/0/default.png`)).data[0]
  assert.equal(await shadeAt(5999), 5999 % 251)
  await server.usage()
  assert.equal(await shadeAt(3000), 3000 % 251)
  assert.equal((await server.usage()).requests[0].calls['MASTERS.get'], undefined)
})

it('a folder of over 20,000 names has no manifest, and the front page finds its last by a search', async () => {
  const names = Array.from({ length: 20_050 }, (_, index) => `${String(index).padStart(5, '0')}.png`)
  for (const name of names) server.write(`crowded/${name}`, pages[0])
  const client = server.with({ settings: { 'endpoint.presentation.enabled': true } })
  const refusal = await client.ask('/presentation/3/crowded/manifest.json')
  assert.equal(refusal.status, 501)
  assert.match(refusal.text, /20,?000/)
  const shown = async (start) => (await client.json(`/browse.json?folder=crowded/&start=${start}`)).items[0].name
  assert.deepEqual([await shown(''), await shown('20049')], ['00000.png', '20049.png'])
})

import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import { validateAuthoredPresentation3 } from '@iiif/parser/presentation-3/validator'
import { signAccess } from '../../worker/access/signed-access.ts'
import { bodyOf, labelsOf, page, pdfOf, sizesOf, tiffOf } from '../support/books.js'
import { startOrigin } from '../support/origin.js'
import { fromPixels, picture } from '../support/pixels.js'
import { startSwitchboard } from '../support/switchboard.js'
import { zip } from '../support/zip.js'

const [small, wide, large] = await Promise.all([page(60, 80), page(90, 70), page(900, 600)])
const files = {
  'book/f10.jpg': large,
  'book/f2.jpg': small,
  'book/f2-closed.jpg': small,
  'book/f3.jpg': await fromPixels(picture(90, 70)).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
  'book/f4.jpg': 'not an image',
  'book/notes.txt': 'x',
  'book/._f2.jpg': 'x',
  'book/iiif.txt':
    'Label: A <book>\nPaging: paged\nDirection: rtl\nRights: https://creativecommons.org/licenses/by/4.0/\nDate: 1890',
  'shelf/closed/1.jpg': small,
  'shelf/deep/er/été/1.jpg': small,
  'shelf/empty/notes.txt': 'x',
  'shelf/letters.pdf': pdfOf([
    [72, 144],
    [144, 72],
    [72, 72],
  ]),
  'shelf/letters.pdf.iiif.txt': 'Title: Letters',
  'shelf/loose.tif': tiffOf([[20, 10]]),
  'shelf/two.tif': tiffOf([
    [30, 20],
    [25, 35],
  ]),
  'shelf/vol.zip': zip([
    ['vol/10.jpg', wide],
    ['vol/9.jpg', small, { deflate: true }],
    ['vol/iiif.txt', 'Label: Volume'],
  ]),
  'shelf/wrong.zip': 'not an archive',
}
const server = await startSwitchboard({ worker: 'test/support/workers/manifests.js', files })
after(() => server.stop())

const ON = { 'endpoint.presentation.enabled': true }
const clientOf = (settings, delegate) => server.with({ settings: { ...ON, ...settings }, delegate })
const open = clientOf()
const guarded = clientOf({}, 'guarded')
const local = (url) => url.slice(server.url.length)

async function valid(client, path, headers) {
  const document = await client.json(path.startsWith('/') ? path : `/presentation/3/${path}`, headers)
  // A provider or a summary is recommended, but only the owner can give one.
  const { issues } = validateAuthoredPresentation3(document)
  assert.deepEqual(
    issues.filter(({ code }) => code !== 'class-requirement-should'),
    [],
  )
  return document
}

/** Every size in a manifest is the one that its image service gives. */
async function assertTrue(client, manifest) {
  for (const canvas of manifest.items) {
    const [service] = bodyOf(canvas).service
    const info = await client.json(`${local(service.id ?? service['@id'])}/info.json`)
    assert.deepEqual([canvas.width, canvas.height], [info.width, info.height])
    for (const { id, width, height } of [bodyOf(canvas), ...canvas.thumbnail]) {
      const image = await client.pixels(local(id))
      assert.deepEqual([image.width, image.height], [width, height], id)
    }
  }
}

describe('a manifest', () => {
  it('is off until it is switched on, and can move', async () => {
    assert.equal((await server.with().ask('/presentation/3/book/manifest.json')).status, 403)
    const moved = await valid(clientOf({ 'endpoint.presentation.prefix': '/m' }), '/m/book/manifest.json')
    assert.equal(moved.id, `${server.url}/m/book/manifest.json`)
  })

  it("has a folder's readable images in natural order, upright, with its sidecar's properties", async () => {
    const manifest = await valid(open, 'book/manifest.json')
    assert.deepEqual(labelsOf(manifest), ['f2', 'f2-closed', 'f3', 'f10'])
    assert.deepEqual(sizesOf(manifest)[2], [70, 90])
    assert.deepEqual(manifest.label, { none: ['A <book>'] })
    assert.deepEqual([manifest.behavior, manifest.viewingDirection], [['paged'], 'right-to-left'])
    assert.equal(manifest.rights, 'http://creativecommons.org/licenses/by/4.0/')
    await assertTrue(open, manifest)
    assert.ok(server.logs.some((line) => line.includes('book/f4.jpg is left out')))
  })

  it('has the pages of an archive, a PDF and a TIFF', async () => {
    for (const [name, label, pages] of [
      ['vol.zip', 'Volume', ['9', '10']],
      ['letters.pdf', 'Letters', ['1', '2', '3']],
      ['two.tif', 'two', ['1', '2']],
    ]) {
      const manifest = await valid(open, `shelf/${name}/manifest.json`)
      assert.deepEqual([manifest.label.none[0], labelsOf(manifest)], [label, pages])
      assert.deepEqual(await open.json(local(manifest.id)), manifest)
      await assertTrue(open, manifest)
    }
  })

  it('keeps to the limits and the API version of the server', async () => {
    for (const settings of [{ max_pixels: 40_000 }, { 'endpoint.iiif.3.enabled': false }]) {
      const client = clientOf(settings)
      const manifest = await valid(client, 'book/f10.jpg/manifest.json')
      await assertTrue(client, manifest)
    }
  })

  it('says what is wrong with a name, a file or a sidecar', async () => {
    server.write('typo/1.jpg', small)
    server.write('typo/iiif.txt', 'Label: x\nDirection: sideways')
    for (const [name, status, message] of [
      ['nothing', 404, /no images/],
      ['shelf/empty', 404, /no images/],
      ['..%2Fbook', 404, /No image/],
      ['book/f4.jpg', 501, /no known image format/],
      ['shelf/wrong.zip', 500, /no ZIP file/],
      ['typo', 500, /typo\/iiif.txt has a wrong Direction in line 2/],
    ]) {
      const response = await open.ask(`/presentation/3/${name}/manifest.json`)
      assert.deepEqual([response.status, response.headers.get('Access-Control-Allow-Origin')], [status, '*'], name)
      assert.match(response.text, message)
    }
  })

  it('shows an added, a replaced and a removed page, and is not kept for long', async () => {
    const client = clientOf({ 'cache.server.revalidate_seconds': 0 })
    const path = '/presentation/3/changing/manifest.json'
    for (const name of ['1', '2']) server.write(`changing/${name}.jpg`, small)
    const { headers } = await open.ask(path)
    assert.match(headers.get('Cache-Control'), /max-age=30, public/)
    const held = { 'If-None-Match': headers.get('ETag') }
    assert.equal((await client.ask(path, held)).status, 304)
    server.write('changing/1.jpg', large)
    server.write('changing/3.jpg', wide)
    rmSync(join(server.folder, 'changing/2.jpg'))
    assert.deepEqual(sizesOf(await client.json(path, held)), [
      [900, 600],
      [90, 70],
    ])
  })

  it("takes the delegate's properties over the sidecar's", async () => {
    const manifest = await valid(clientOf({}, 'describing'), 'book/manifest.json')
    assert.deepEqual([manifest.label, manifest.behavior], [{ none: ['About book/'] }, ['continuous']])
    assert.deepEqual(manifest.metadata, [{ label: { none: ['Shelfmark'] }, value: { en: ['MS 1'] } }])
    assert.equal(manifest.viewingDirection, 'right-to-left')
    const replacing = server.with({ settings: ON, answers: { getManifestProperties: { items: [] } } })
    assert.match((await replacing.ask('/presentation/3/book/manifest.json')).text, /items cannot be replaced/)
  })

  it('undoes the prefix and the suffix of a lookup', async () => {
    const suffix = { 'FilesystemSource.BasicLookupStrategy.path_suffix': '.jpg' }
    const client = clientOf({ ...suffix, 'FilesystemSource.BasicLookupStrategy.path_prefix': 'shelf/' })
    const manifest = await valid(client, 'vol.zip/manifest.json')
    assert.equal(bodyOf(manifest.items[0]).service[0].id, `${server.url}/iiif/3/vol.zip%2Fvol%2F9`)
    await assertTrue(client, manifest)
    assert.deepEqual(labelsOf(await valid(client, 'collection.json')), ['closed', 'deep', 'Volume'])
  })
})

describe('other names', () => {
  it('are found in a spelling that is neither NFC nor NFD, through a scheme map, and on a web server', async (t) => {
    server.write('Vi\u00ea\u0323t/ti\u00ea\u0301ng.jpg', small)
    await assertTrue(open, await valid(open, `${encodeURI('Vi\u1ec7t')}/manifest.json`))
    const mapped = clientOf({ 'rais.scheme_map': 'acme=file://shelf' })
    await assertTrue(mapped, await valid(mapped, 'acme:%2F%2Fclosed/manifest.json'))

    const origin = await startOrigin()
    t.after(origin.stop)
    origin.files.set('/vol.zip', files['shelf/vol.zip'])
    const remote = clientOf({ 'source.static': 'HttpSource', 'HttpSource.allowed_urls': origin.url })
    await assertTrue(remote, await valid(remote, `${encodeURIComponent(`${origin.url}/vol.zip`)}/manifest.json`))
    assert.match((await remote.ask('/presentation/3/collection.json')).text, /501.*cannot be listed/s)
    assert.doesNotMatch((await remote.ask('/')).text, /id="grid"/)
    assert.match((await open.ask('/')).text, /id="grid"/)
  })
})

describe('a collection', () => {
  it('comes in parts when it is large', async () => {
    for (let number = 1; number <= 510; number++) server.write(`stacks/${number}.pdf`, '')
    const { items } = await valid(open, 'stacks/collection.json')
    const parts = await Promise.all(items.map(({ id }) => open.json(local(id))))
    assert.deepEqual(
      parts.map((part) => labelsOf(part).at(-1)),
      ['500', '510'],
    )
  })

  it("refers to each of a folder's objects, and to nothing that cannot be opened", async () => {
    const shelf = await valid(open, 'shelf/collection.json')
    assert.deepEqual(labelsOf(shelf), ['shelf', 'closed', 'deep', 'Letters', 'two', 'Volume'])
    const walk = async ({ id, type, thumbnail }) => {
      const document = await valid(open, local(id))
      assert.equal(document.type, type)
      if (thumbnail) await open.bytes(local(thumbnail[0].id))
      return type === 'Manifest' ? 1 : (await Promise.all(document.items.map(walk))).reduce((a, b) => a + b)
    }
    assert.equal(await walk(shelf), 6)
    assert.ok(labelsOf(await valid(open, 'collection.json')).includes('A <book>'))
  })
})

describe('what a reader may not see', () => {
  it('is not named, a scale constraint carries into the service, and the answer is private', async () => {
    const manifest = await valid(guarded, 'book/manifest.json')
    assert.deepEqual(labelsOf(manifest), ['f2', 'f3', 'f10'])
    assert.deepEqual(sizesOf(manifest)[2], [450, 300])
    await assertTrue(guarded, manifest)
    const { headers } = await guarded.ask('/presentation/3/book/manifest.json')
    assert.match(`${headers.get('Cache-Control')} ${headers.get('Vary')}`, /private.*cookie/)
    assert.equal((await valid(guarded, 'book/manifest.json', { Cookie: 'staff=1' })).items.length, 4)
    assert.deepEqual(labelsOf(await valid(guarded, 'shelf/letters.pdf/manifest.json')), ['2', '3'])
  })

  it('is in no collection or listing, and looks like what is not there', async () => {
    for (const path of [
      '/presentation/3/shelf/collection.json',
      '/browse.json?folder=shelf/',
      '/browse.json?folder=book/',
    ])
      assert.doesNotMatch(String(await guarded.bytes(path)), /closed/)
    assert.equal((await guarded.json('/browse.json?file=book/f2.jpg')).next, 'book/f3.jpg')
    for (const name of ['closed.jpg', 'closed.zip']) server.write(name, 'damaged')
    for (const template of [
      '/presentation/3/shelf/NAME/manifest.json',
      '/presentation/3/shelf/NAME/collection.json',
      '/presentation/3/NAME.jpg/manifest.json',
      '/presentation/3/NAME.zip/manifest.json',
      '/browse.json?folder=shelf/NAME/',
      '/browse.json?file=NAME.jpg',
    ]) {
      const [hidden, absent] = await Promise.all(
        ['closed', 'closed-too'].map((name) => guarded.ask(template.replace('NAME', name))),
      )
      assert.deepEqual([hidden.status, hidden.text], [absent.status, absent.text], template)
    }
    const front = clientOf({ 'endpoint.front_page.identifiers': 'book/f2.jpg,book/f2-closed.jpg;1' }, 'guarded')
    assert.deepEqual((await front.ask('/')).text.match(/(?<=value=")book[^"]*/g), ['book/f2.jpg'])
  })

  it('stays closed under every Unicode spelling of its name', async () => {
    for (const folder of ['privé'.normalize('NFD'), 'Kennedy']) server.write(`${folder}/1.jpg`, small)
    const discreet = clientOf({}, 'discreet')
    for (const folder of ['priv%C3%A9', 'prive%CC%81', '%E2%84%AAennedy'])
      for (const [path, refusal] of [
        [`/iiif/3/${folder}%2F1.jpg/info.json`, 403],
        [`/presentation/3/${folder}/manifest.json`, 404],
      ])
        assert.deepEqual([(await open.ask(path)).status, (await discreet.ask(path)).status], [200, refusal], path)
  })

  it('opens with a signed link, which every service inherits', async () => {
    const key = 'k'.repeat(40)
    const client = clientOf({
      'endpoint.public.auth.signed.keys': key,
      'endpoint.public.auth.signed.required_for': '*',
    })
    assert.equal((await client.ask('/presentation/3/book/manifest.json')).status, 404)
    const token = await signAccess({ key, prefix: 'book/', expires: 600, scale: [1, 2] })
    const manifest = await valid(client, `/signed/${token}/presentation/3/book/manifest.json`)
    assert.deepEqual(sizesOf(manifest).at(-1), [450, 300])
    await assertTrue(client, manifest)
    assert.ok(!manifest.items[0].id.includes(token))
    assert.deepEqual(labelsOf(await valid(client, `/signed/${token}/presentation/3/collection.json`)), ['A <book>'])
  })
})

describe('browsing', () => {
  it('is for the administrator alone until it is switched on', async () => {
    const settings = { 'endpoint.admin.enabled': true, 'endpoint.admin.secret': 'secret' }
    const client = server.with({ settings, delegate: 'guarded' })
    assert.equal((await client.ask('/browse.json')).status, 403)
    assert.deepEqual(await client.json('/browse.json?file=book/f2.jpg'), { identifier: 'book/f2.jpg', pageCount: 1 })
    for (const path of ['/admin/browse', '/admin/browse.json']) assert.equal((await client.ask(path)).status, 401)
    const { items } = await client.json('/admin/browse.json?folder=book/&start=F2', {
      Authorization: `Basic ${btoa('admin:secret')}`,
    })
    assert.deepEqual(
      items.map(({ name }) => name),
      ['f2.jpg', 'f2-closed.jpg'],
    )
  })
})

import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import fc from 'fast-check'
import sharp from 'sharp'
import { parseMetaIdentifier, serializeMetaIdentifier } from '../../worker/access/meta-identifier.ts'
import { resolveSettings } from '../../worker/settings/schema.ts'
import { image, photo, startDelegates } from '../support/access.js'
import { fromPixels, picture, psnr, toPixels } from '../support/pixels.js'

/** Black and white pixels in turn: all its detail is at full resolution, and it is plain grey at half. */
const SIDE = 256
const checks = Uint8Array.from({ length: SIDE * SIDE }, (_, i) => ((i + Math.floor(i / SIDE)) % 2) * 255)
const checkerboard = fromPixels({ width: SIDE, height: SIDE, channels: 1, data: checks })
const pages = picture(40, 60)

const server = await startDelegates({
  files: {
    'checks.tif': await checkerboard.tiff({ compression: 'deflate', tile: true }).toBuffer(),
    'pages.tif': await sharp(pages.data, { raw: { ...pages, pageHeight: 30 } })
      .tiff({ compression: 'none' })
      .toBuffer(),
  },
})
after(() => server.stop())
const client = server.with()

describe('the standard syntax', () => {
  const settings = resolveSettings()

  it('is read from the right', async () => {
    const parse = (text) => parseMetaIdentifier(text, settings)
    assert.deepEqual(await parse('a;b;3;2:3'), { identifier: 'a;b', page: 3, constraint: [2, 3] })
    assert.deepEqual(await parse('a;1:2;3'), { identifier: 'a;1:2', page: 3, constraint: undefined })
    assert.deepEqual(await parse(';3'), { identifier: ';3', page: undefined, constraint: undefined })
    for (const text of ['a;0', 'a;0:1', 'a;3:2', 'a;1:0']) await assert.rejects(parse(text), { status: 400 })
  })

  it('reads back whatever it writes', async () => {
    const identifier = fc.string({ unit: fc.constantFrom('a', ';', '1', '2', ':'), minLength: 1 })
    const meta = fc.record({
      identifier,
      page: fc.integer({ min: 1, max: 3 }),
      constraint: fc.constantFrom(undefined, [1, 2]),
    })
    const property = fc.asyncProperty(meta, async (given) => {
      const read = await parseMetaIdentifier(await serializeMetaIdentifier(given, settings), settings)
      assert.deepEqual({ ...read, page: read.page ?? 1 }, { ...given })
    })
    await fc.assert(property, { seed: 1, numRuns: 1000 })
  })

  it('redirects to lowest terms before any verdict', async () => {
    const closed = server.with({ answers: { preAuthorize: false } })
    for (const [given, normal] of [
      [';2:4', ';1:2'],
      [';2:2', ''],
      [';3;1:1', ';3'],
    ]) {
      const { status, headers } = await closed.ask(`/iiif/2/a%2Fb${given}/info.json?q`)
      assert.deepEqual([status, headers.get('location')], [301, `${server.url}/iiif/2/a%2Fb${normal}/info.json`])
    }
  })

  it("keeps a trusted proxy's name for the image in a redirect", async () => {
    const proxied = server.with({ settings: { 'http.trust_forwarded': true } })
    const { headers } = await proxied.ask('/iiif/3/photo.jpg;2:4/info.json', { 'X-Forwarded-ID': 'ark:%2F1;2:4' })
    assert.equal(headers.get('location'), `${server.url}/iiif/3/ark:%2F1;1:2/info.json`)
  })

  it("takes another delimiter, or the delegate's own syntax", async () => {
    const dashed = server.with({
      settings: { 'meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter': '-' },
    })
    assert.equal((await dashed.json('/iiif/2/photo.jpg-1:3/info.json')).width, 200)
    const tilde = server.with({
      delegate: 'tilde',
      settings: { 'meta_identifier.transformer': 'DelegateMetaIdentifierTransformer' },
    })
    const { headers } = await tilde.ask('/iiif/3/photo.jpg/info.json')
    assert.equal(headers.get('location'), `${server.url}/iiif/3/photo.jpg~2/info.json`)
    assert.equal((await tilde.json('/iiif/3/photo.jpg~2/info.json')).width, 300)
  })
})

describe('pages', () => {
  it('are chosen by suffix or by query, and the id names the page', async () => {
    const second = Buffer.from(pages.data.subarray(pages.data.length / 2))
    const file = 'default.png'
    assert.deepEqual((await client.pixels(image({ id: 'pages.tif;2', file }))).data, second)
    assert.deepEqual((await client.pixels(`${image({ id: 'pages.tif', file })}?page=2`)).data, second)
    assert.notDeepEqual((await client.pixels(`${image({ id: 'pages.tif;1', file })}?page=2`)).data, second)
    assert.equal((await client.json('/iiif/3/pages.tif/info.json?page=2')).id, `${server.url}/iiif/3/pages.tif;2`)
  })

  it('that are not there give 400', async () => {
    for (const path of ['pages.tif;3/info.json', 'pages.tif/info.json?page=0', 'pages.tif/info.json?page=x'])
      assert.equal((await client.ask(`/iiif/3/${path}`)).status, 400, path)
  })
})

describe('a scale constraint', () => {
  it('presents a smaller image', async () => {
    const info = await client.json('/iiif/3/photo.jpg;1:2/info.json')
    assert.deepEqual([info.id, info.width, info.height], [`${server.url}/iiif/3/photo.jpg;1:2`, 300, 200])
    const served = await client.pixels(image({ id: 'photo.jpg;1:2', region: '10,10,50,50', file: 'default.png' }))
    const expected = await toPixels(sharp(photo).extract({ left: 20, top: 20, width: 100, height: 100 }).resize(50))
    assert.ok(psnr(served, expected) > 33)
  })

  it('refuses more pixels than it presents, even where enlarging is allowed', async () => {
    const generous = server.with({ settings: { max_scale: 4 } })
    for (const [region, size] of [
      ['full', '600,'],
      ['0,0,50,50', '51,50'],
      ['3,3,1,1', '2,2'],
      ['0,0,1,99', '2,1'],
      ['full', 'pct:200'],
    ])
      assert.equal(
        (await generous.ask(image({ id: 'photo.jpg;1:2', version: 2, region, size }))).status,
        403,
        `${region}/${size}`,
      )
    assert.equal((await generous.pixels(image({ id: 'photo.jpg;1:2', size: '^max' }))).width, 300)
  })

  it('shows no full-resolution detail through any region, size or rotation', async () => {
    const generous = server.with({ settings: { max_scale: 4 } })
    const contrast = ({ data }) => data.reduce((most, value) => Math.max(most, Math.abs(value - 128)), 0)
    assert.ok(
      contrast(await generous.pixels(image({ id: 'checks.tif', region: '5,5,1,1', file: 'default.png' }))) > 120,
    )
    const small = fc.integer({ min: 1, max: 4 })
    const percent = fc.integer({ min: 1, max: 400 }).map((n) => n / 100)
    const request = fc.record({
      id: fc.constantFrom('checks.tif;1:2', 'checks.tif;1:3', 'checks.tif;2:5'),
      region: fc.oneof(
        fc.tuple(fc.integer({ min: 2, max: 70 }), fc.integer({ min: 2, max: 70 }), small, small).map(String),
        fc
          .tuple(percent, percent, percent, percent)
          .map(([x, y, ...rest]) => `pct:${[x + 5, y + 5, ...rest].map((n) => n.toFixed(2))}`),
      ),
      size: fc.oneof(
        fc.constantFrom('full', 'max', 'pct:149', '!9,9'),
        small.map((n) => `${n},`),
        fc.tuple(small, small).map(String),
      ),
      rotation: fc.constantFrom('0', '!90'),
    })
    let served = 0
    const property = fc.asyncProperty(request, async (parameters) => {
      const response = await generous.get(image({ ...parameters, version: 2, file: 'default.png' }))
      const body = Buffer.from(await response.arrayBuffer())
      if (response.status === 400 || response.status === 403) return
      served++
      assert.ok(contrast(await toPixels(body)) < 20)
    })
    await fc.assert(property, { seed: 5, numRuns: 120 })
    assert.ok(served > 50)
  })
})

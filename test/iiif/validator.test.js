// Every check of the official IIIF Image API validator, under its own name, for each version that it applies to.
import assert from 'node:assert/strict'
import { after, before, describe, test } from 'node:test'
import { asPyramid, COLOURS, commonestColour, gridImage } from '../support/make/grid-image.js'
import { seededRandom } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const ID = 'ten-by-ten'
const random = seededRandom(11)
const between = (least, most) => least + Math.floor(random() * (most - least + 1))
const junk = () => String.fromCharCode(...Array.from({ length: 6 }, () => between(48, 122))).replaceAll('?', '$')

let server
let unenlarging
before(async () => {
  const files = { [ID]: await asPyramid(gridImage()) }
  server = await startServer({ files, settings: { max_scale: 2, 'endpoint.iiif.3.strict_confined_size': true } })
  unenlarging = await startServer({ files })
})
after(() => Promise.all([server.stop(), unenlarging.stop()]))

function assertSquare(image, [left, top, side], column, row) {
  const colour = commonestColour(image, left, top, side)
  const expected = COLOURS[column][row]
  assert.ok(
    colour.every((value, i) => Math.abs(value - expected[i]) <= 5),
    `Square ${column},${row} is ${colour}, not ${expected}`,
  )
}

function assertGrid(image, width, height = width) {
  assert.deepEqual([image.width, image.height], [width, height])
  for (let i = 0; i < 5; i++) {
    const [column, row] = [between(0, 9), between(0, 9)]
    assertSquare(image, [Math.floor((column * width) / 10) + 10, Math.floor((row * height) / 10) + 10, 15], column, row)
  }
}

function assertCorners(image, topLeft, bottomRight) {
  assert.deepEqual([image.width, image.height], [1000, 1000])
  assertSquare(image, [12, 12, 76], ...topLeft)
  assertSquare(image, [912, 912, 76], ...bottomRight)
}

for (const version of [1, 2, 3])
  describe(`API ${version}`, () => {
    const base = `/iiif/${version}`
    const defaults = { id: ID, region: 'full', size: version === 3 ? 'max' : 'full', rotation: 0 }
    function path(given = {}) {
      const { id, region, size, rotation, quality, format } = { ...defaults, ...given }
      const extension = format ?? (version === 1 ? undefined : 'jpg')
      const file = [quality ?? (version === 1 ? 'native' : 'default'), extension].filter(Boolean).join('.')
      return `${base}/${id}/${region}/${size}/${rotation}/${file}`
    }
    const image = (given) => server.pixels(path(given))
    async function assertStatus(given, ...allowed) {
      const response = await server.get(path(given))
      await response.arrayBuffer()
      assert.ok(allowed.includes(response.status), `${path(given)} gave ${response.status}`)
    }
    const only = (versions, name, check) => versions.includes(version) && test(name, check)

    test('info_json', async () => {
      const info = await server.json(`${base}/${ID}/info.json`)
      assert.equal(info[version === 3 ? 'id' : '@id'], `${server.url}${base}/${ID}`)
      assert.deepEqual([info.width, info.height], [1000, 1000])
      assert.equal(Object.keys(info)[0], '@context')
      if (version === 1) {
        assert.equal(info['@context'], 'http://library.stanford.edu/iiif/image-api/1.1/context.json')
        assert.equal(info.profile, 'http://library.stanford.edu/iiif/image-api/1.1/compliance.html#level2')
        return
      }
      assert.equal(info['@context'], `http://iiif.io/api/image/${version}/context.json`)
      assert.equal(info.protocol, 'http://iiif.io/api/image')
      assert.deepEqual(info.tiles, [{ width: 512, height: 512, scaleFactors: [1, 2, 4, 8] }])
      assert.deepEqual(
        info.sizes,
        [125, 250, 500, 1000].map((side) => ({ width: side, height: side })),
      )
      if (version === 2) return assert.equal(info.profile[0], 'http://iiif.io/api/image/2/level2.json')
      assert.deepEqual([info.type, info.profile], ['ImageService3', 'level2'])
      for (const key of ['license', 'attribution', 'logo']) assert.equal(key in info, false)
    })
    test('id_basic, id_squares', async () => assertGrid(await image(), 1000))
    test('id_escaped', async () => assertGrid(await image({ id: ID.replaceAll('-', '%2D') }), 1000))
    test('id_error_random', () => assertStatus({ id: 'no-such-image' }, 404))
    test('id_error_escapedslash', () => assertStatus({ id: 'a/b' }, 404))
    test('id_error_unescaped', () => assertStatus({ id: '[frob]' }, 400, 404))
    only([2, 3], 'baseurl_redirect', async () => {
      const response = await server.get(`${base}/${ID}`)
      assert.deepEqual(
        [response.status, response.headers.get('location')],
        [303, `${server.url}${base}/${ID}/info.json`],
      )
    })
    test('cors', async () => {
      assert.equal((await server.get(`${base}/${ID}/info.json`)).headers.get('access-control-allow-origin'), '*')
    })
    only([2, 3], 'jsonld', async () => {
      const response = await server.get(`${base}/${ID}/info.json`, { headers: { accept: 'application/ld+json' } })
      assert.match(response.headers.get('content-type'), /^application\/ld\+json/)
    })

    const names = { region: 'region', size: 'size', rot: 'rotation', quality: 'quality', format: 'format' }
    for (const [name, parameter] of Object.entries(names))
      test(`${name}_error_random`, async () => {
        for (const text of ['ab\\cde', '\\abcde', ...Array.from({ length: 8 }, junk)])
          await assertStatus({ [parameter]: text }, 400, ...(name === 'format' ? [415] : []))
      })

    async function assertCrops(request, side) {
      for (let i = 0; i < 3; i++) {
        const [column, row] = [between(0, 9), between(0, 9)]
        const crop = await image(request(column, row))
        assert.deepEqual([crop.width, crop.height], [side, side])
        assertSquare(crop, [0, 0, side], column, row)
      }
    }
    const within = (column, row, side) => `${column * 100 + 12},${row * 100 + 12},${side},${side}`
    test('region_pixels', () => assertCrops((column, row) => ({ region: within(column, row, 74) }), 74))
    test('region_percent', () => assertCrops((x, y) => ({ region: `pct:${x * 10 + 1},${y * 10 + 1},9,9` }), 90))
    only([2, 3], 'region_square', async () => assertGrid(await image({ region: 'square' }), 1000))

    const [n, m] = [between(450, 750), between(350, 750)]
    test('size_wc', async () => assertGrid(await image({ size: `${n},` }), n))
    test('size_ch', async () => assertGrid(await image({ size: `,${n}` }), n))
    test('size_wh', async () => assertGrid(await image({ size: `${n},${m}` }), n, m))
    test('size_percent', async () => assertGrid(await image({ size: 'pct:57' }), 570))
    test('size_bwh', async () => assertGrid(await image({ size: `!${n},${m}` }), Math.min(n, m)))
    test('size_region', () => assertCrops((x, y) => ({ region: `${x * 100},${y * 100},100,100`, size: '47,47' }), 47))
    only([3], 'size_nofull', () => assertStatus({ size: 'full' }, 400))
    only([3], 'size_noup', async () => {
      for (const size of ['1100,1100', ',1500', '2000,', 'pct:200', '!2000,3000']) await assertStatus({ size }, 400)
    })
    only([1, 2], 'size_up', async () => assertGrid(await image({ size: ',1300' }), 1300))
    only([3], 'size_up', async () => {
      const sides = { '^1300,1300': 1300, '^,1100': 1100, '^1100,': 1100, '^pct:200': 2000, '^!2000,3000': 2000 }
      for (const [size, side] of Object.entries(sides)) assertGrid(await image({ size }), side)
      // The validator wants ^max unenlarged, against the specification. Both agree where nothing may be enlarged.
      assertGrid(await unenlarging.pixels(path({ size: '^max' })), 1000)
    })

    test('rot_full_basic', async () => {
      assertCorners(await image({ rotation: 90 }), [0, 9], [9, 0])
      assertCorners(await image({ rotation: 180 }), [9, 9], [0, 0])
      assertCorners(await image({ rotation: 270 }), [9, 0], [0, 9])
    })
    test('rot_region_basic', () => assertCrops((x, y) => ({ region: within(x, y, 76), rotation: 180 }), 76))
    for (const [name, region, side] of [
      ['full', 'full', 1000],
      ['region', '112,312,76,76', 76],
    ])
      test(`rot_${name}_non90`, async () => {
        const rotation = between(1, 89) + 90 * between(0, 3)
        const radians = (rotation * Math.PI) / 180
        const box = Math.round(side * (Math.abs(Math.cos(radians)) + Math.abs(Math.sin(radians))))
        const { width, height } = await image({ region, rotation })
        assert.deepEqual([width, height], [box, box])
      })
    only([2, 3], 'rot_mirror', async () => assertCorners(await image({ rotation: '!0' }), [9, 0], [0, 9]))
    only([2, 3], 'rot_mirror_180', async () => assertCorners(await image({ rotation: '!180' }), [0, 9], [9, 0]))

    test('quality_color', async () => assertGrid(await image({ quality: 'color' }), 1000))
    test('quality_grey', async () => {
      const { data } = await image({ quality: version === 1 ? 'grey' : 'gray' })
      assert.ok(data.every((value, i) => value === data[i - (i % 3)]))
    })
    test('quality_bitonal', async () => {
      const { data } = await image({ quality: 'bitonal', format: 'png' })
      assert.deepEqual([...new Set(data)].sort(), [0, 255])
    })

    const signatures = {
      jpg: ['image/jpeg', /^\xff\xd8\xff/],
      png: ['image/png', /^\x89PNG/],
      gif: ['image/gif', /^GIF8[79]a/],
      tif: ['image/tiff', /^(II\*.|MM.\*)/],
      jp2: ['image/jp2', /^.{4}jP {2}/],
      pdf: ['application/pdf', /^%PDF-/],
      webp: ['image/webp', /^RIFF.{4}WEBP/s],
    }
    for (const [format, [type, signature]] of Object.entries(signatures))
      test(`format_${format}`, async () => {
        const response = await server.get(path({ format, size: '200,' }))
        assert.equal(response.headers.get('content-type'), type)
        assert.match(Buffer.from(await response.arrayBuffer()).toString('latin1', 0, 16), signature)
      })
    only([1], 'format_conneg', async () => {
      const response = await server.get(path({ size: '50,' }), { headers: { accept: 'image/png;q=1.0' } })
      assert.equal(response.headers.get('content-type'), 'image/png')
      assert.match(response.headers.get('vary'), /Accept/)
    })

    const links = async () => (await server.get(path({ size: '50,' }))).headers.get('link')
    test('linkheader_profile', async () => {
      const profile = version === 1 ? 'image-api/1.1/compliance.html#level2' : `api/image/${version}/level2.json`
      assert.ok((await links()).includes(`${profile}>;rel="profile"`))
    })
    only([2, 3], 'linkheader_canonical', async () => {
      const canonical = path({ size: version === 2 ? '50,' : '50,50' })
      assert.ok((await links()).includes(`<${server.url}${canonical}>;rel="canonical"`))
    })
  })

import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { service, telltaleTiles } from '../support/planning.js'

const PAGE = { width: 1500, height: 1200 }
const shown = (sizes) => sizes.map(({ width, height }) => `${width}x${height}`)
const seeded = { seed: 2024, numRuns: 400 }

function assertAnswers(api, table) {
  for (const [request, expected] of Object.entries(table))
    assert.equal(api.answer(...request.split('/')), expected, request)
}

// Sides just past a multiple of a tile make the slivers that go wrong.
const side = fc.oneof(
  fc.integer({ min: 1, max: 200_000 }),
  fc.integer({ min: 1, max: 1200 }),
  fc
    .tuple(fc.integer({ min: 1, max: 64 }), fc.integer({ min: -3, max: 9 }))
    .map(([tiles, extra]) => tiles * 512 + extra),
)
const storedTile = fc.constantFrom(
  undefined,
  ...[
    [256, 256],
    [1024, 1024],
    [257, 33],
    [4096, 4096],
    [240, 240],
  ].map(([width, height]) => ({ width, height })),
)
const constraint = fc.constantFrom(undefined, undefined, [1, 2], [1, 3], [3, 4])
const subject = fc.record({ width: side, height: side, tile: storedTile, constraint })
const version = fc.constantFrom(1, 2, 3)
const settings = fc.record({
  'endpoint.iiif.min_tile_size': fc.constantFrom(512, 256, 300),
  'endpoint.iiif.min_size': fc.constantFrom(64, 500, 1),
  max_pixels: fc.constantFrom(10_000_000, 0, 100_000),
  max_width: fc.constantFrom(0, 0, 400),
})

test('every tile and size that info.json implies is planned at the size the viewer expects', () => {
  fc.assert(
    fc.property(version, subject, settings, (version, subject, settings) => {
      const api = service(version, subject, settings)
      const tiles = telltaleTiles(api.info)
      for (const { region, width, height, factor } of tiles) {
        assert.equal(api.answer(region, `${width},${height}`), `${width}x${height}`)
        // A corner one pixel wide has the same `1,` URL at several scale factors, and can only answer for the first.
        const first = tiles.find((other) => other.region === region && other.width === width)
        assert.equal(api.answer(region, `${width},`), `${width}x${first.height}`, `${region} at ${factor}`)
        if (!subject.constraint) assert.ok(api.plan(region, `${width},${height}`).scaleFactor <= factor)
      }
      for (const { width, height } of api.info.sizes ?? []) {
        assert.equal(api.answer('full', `${width},${height}`), `${width}x${height}`)
        if (width > 1) assert.equal(api.answer('full', `${width},`), `${width}x${height}`)
      }
      assert.equal(tiles.at(-1).region, `0,0,${api.info.width},${api.info.height}`)
    }),
    seeded,
  )
})

test('a list of sizes that OpenSeadragon would take for the levels is the levels', () => {
  fc.assert(
    fc.property(subject, settings, (subject, settings) => {
      const { sizes = [], tiles, width, height } = service(3, subject, settings).info
      const levels = tiles[0].scaleFactors.map((f) => `${Math.ceil(width / f)}x${Math.ceil(height / f)}`).reverse()
      if (sizes.length >= levels.length - 1) assert.deepEqual(shown(sizes), levels.slice(0, sizes.length))
    }),
    seeded,
  )
})

test('max and !w,h always fit the limits, and a canonical URL plans the same work', () => {
  const size = fc.oneof(
    fc.constant('max'),
    fc.tuple(side, side).map(([w, h]) => `!${w},${h}`),
  )
  const region = fc.constantFrom('full', 'square', 'pct:0,0,100,50.5', '0,0,700,3')
  fc.assert(
    fc.property(fc.constantFrom(2, 3), subject, settings, region, size, (version, subject, settings, region, size) => {
      const api = service(version, subject, settings)
      const canonical = api.canonical(region, size, '!22.50').split('/')
      assert.deepEqual(api.plan(...canonical), api.plan(region, size, '!22.5'))
    }),
    seeded,
  )
})

test('edge tiles asked for by width keep the height of the grid', () => {
  assertAnswers(service(2, { width: 2609, height: 3424 }), { '2048,0,561,2048/71,': '71x256' })
  assertAnswers(service(2, { width: 2411, height: 3372 }), { '2048,0,363,2048/182,': '182x1024' })
  assertAnswers(service(3, { width: 9504, height: 6336 }), { '8192,0,1312,6336/82,396': '82x396' })
  assertAnswers(service(2, { width: 5000, height: 4097 }), { '0,4096,2048,1/512,': '512x1' })
})

test('regions are clipped, and refused when empty', () => {
  const api = service(3, PAGE)
  assert.deepEqual(api.plan('square', 'max').region, { x: 150, y: 0, width: 1200, height: 1200 })
  assert.deepEqual(api.plan('pct:29,10,200,.5', 'max').region, { x: 435, y: 120, width: 1065, height: 6 })
  assertAnswers(api, {
    '1400,1100,500,500/max': '100x100',
    '1500,0,1,1/max': 400,
    '0,0,0,5/max': 400,
    '-1,0,5,5/max': 400,
    '0,0,1e2,5/max': 400,
    '0,0,5.5,5/max': 400,
    'pct:100,0,5,5/max': 400,
  })
  assertAnswers(service(1, PAGE), { 'square/full': 400, 'full/max': 400, 'full/full/!0': 400 })
})

test('sizes follow each version', () => {
  const common = { 'full/300,': '300x240', 'full/,7': '9x7', 'full/10,20': '10x20', 'full/!100,100': '100x80' }
  const refused = { 'full/0,': 400, 'full/,': 400, 'full/!5,': 400, 'full/pct:0.01': 400, 'full/9,/361': 400 }
  for (const version of [1, 2, 3]) assertAnswers(service(version, PAGE), { ...common, ...refused })
  assertAnswers(service(2, PAGE), { 'full/1501,': 403, 'full/^max': 400, 'full/!9000,9000': '1500x1200' })
  assertAnswers(service(2, PAGE, { max_scale: 2 }), { 'full/max': '1500x1200', 'full/pct:200': '3000x2400' })
  assertAnswers(service(3, PAGE), { 'full/^1501,': 400, 'full/!9000,9000': '1500x1200', 'full/pct:100.01': 400 })
  assertAnswers(service(3, PAGE, { max_scale: 2 }), { 'full/%5Emax': '3000x2400', '0,0,10,10/^21,': 400 })
  assertAnswers(service(3, PAGE, { max_scale: 0, max_pixels: 9e6 }), { 'full/^max': '3000x2400' })
  assertAnswers(service(3, PAGE, { max_scale: 0, max_pixels: 0 }), {
    'full/^max': '1500x1200',
    'full/^!15000,99999': '15000x12000',
  })
})

test('limits shrink max and refuse explicit sizes', () => {
  const limits = { max_width: 3000, max_height: 2000, max_pixels: 4_000_000 }
  const large = { width: 6000, height: 4000 }
  assertAnswers(service(2, large, limits), { 'full/max': '2449x1632', 'full/full': 403, 'full/3001,9': 501 })
  const { maxWidth, maxHeight, maxArea } = service(3, large, limits).info
  assert.deepEqual([maxWidth, maxHeight, maxArea], [3000, 2000, 4_000_000])
  const listed = service(3, PAGE, { 'endpoint.iiif.restrict_to_sizes': true })
  assertAnswers(listed, { 'full/188,': '188x150', 'full/187,': '187x150', 'full/200,': 403, '0,0,512,512/max': 403 })
})

test("info.json matches Cantaloupe's", () => {
  const sizes = ['94x75', '188x150', '375x300', '750x600', '1500x1200']
  const { info } = service(2, PAGE)
  assert.deepEqual(shown(info.sizes), sizes)
  assert.deepEqual(info.tiles, [{ width: 512, height: 512, scaleFactors: [1, 2, 4, 8, 16] }])
  assert.deepEqual(shown(service(2, PAGE, { 'endpoint.iiif.min_size': 500 }).info.sizes), sizes.slice(3))
  assert.deepEqual(shown(service(2, PAGE, { max_pixels: 10_000 }).info.sizes), ['94x75'])
  assert.deepEqual(shown(service(2, { ...PAGE, constraint: [1, 2] }).info.sizes), sizes.slice(0, 4))
  assert.equal(service(2, PAGE, { max_pixels: 2_000_000 }).info.profile[1].maxArea, 1_800_000)
  assert.equal(service(2, PAGE, { max_pixels: 0 }).info.profile[1].maxArea, undefined)
  assert.equal(service(3, PAGE, { max_pixels: 0, max_scale: 2 }).info.maxArea, 3_600_000)
  assert.deepEqual(shown([service(3, { width: 1499, height: 1199, constraint: [1, 2] }).info]), ['750x600'])
  const oblong = { width: 1024, height: 1024, tile: { width: 128, height: 100 } }
  assert.deepEqual(shown(service(3, oblong).info.tiles), ['1024x800'])
  const v1 = (constraint) => service(1, { width: 594, height: 522, constraint }).info
  assert.deepEqual([v1().tile_width, v1().tile_height, v1().scale_factors], [594, 522, [1, 2, 4, 8]])
  assert.deepEqual([v1([1, 2]).tile_width, v1([1, 2]).tile_height, v1([1, 2]).scale_factors], [297, 261, [1, 2, 4]])
  assert.equal(service(3, PAGE).info.extraFeatures.includes('sizeUpscaling'), false)
  assert.ok(service(3, PAGE, { max_scale: 2 }).info.extraFeatures.includes('sizeUpscaling'))
})

test('a scale constraint presents a smaller picture, with no slack on small regions', () => {
  const api = service(2, { ...PAGE, constraint: [1, 2] }, { max_scale: 4 })
  assert.deepEqual(api.plan('10,10,50,50', 'full').region, { x: 20, y: 20, width: 100, height: 100 })
  assertAnswers(api, { 'full/max': '750x600', 'full/pct:50': '375x300', 'full/752,': 403, '4,4,1,1/2,2': 403 })
})

test('canonical URLs', () => {
  assert.equal(service(2, PAGE).canonical('pct:0,0,100,100', 'pct:50', '90.0', 'COLOR.PNG'), 'full/750,/90/default.png')
  assert.equal(service(2, PAGE).canonical('square', '10,20', '!.5', 'gray.jpg'), '150,0,1200,1200/10,20/!0.5/gray.jpg')
  assert.equal(service(2, PAGE).canonical('0,0,9,9', 'max', 360), '0,0,9,9/full/0/default.jpg')
  assert.equal(service(3, PAGE).canonical('full', '1500,', 100), 'full/max/100/default.jpg')
  assert.equal(service(3, PAGE, { max_scale: 2 }).canonical('full', '^pct:200'), 'full/^max/0/default.jpg')
  assert.equal(service(3, PAGE, { max_scale: 2 }).canonical('full', '^2000,'), 'full/^2000,1600/0/default.jpg')
})

test('a disabled feature gives 501 and lowers the profile', () => {
  const api = service(2, PAGE, { 'endpoint.iiif.disabled_features': 'Mirroring, regionByPct,bitonal,pdf' })
  assertAnswers(api, {
    'full/max/!0': 501,
    'pct:0,0,5,5/max': 501,
    'full/max/0/bitonal.jpg': 501,
    'full/9,/0/color.pdf': 501,
  })
  const [level, { supports, qualities, formats }] = api.info.profile
  assert.equal(level, 'http://iiif.io/api/image/2/level1.json')
  assert.deepEqual(
    [supports.includes('mirroring'), qualities.includes('bitonal'), formats.includes('pdf')],
    [false, false, false],
  )
  assert.equal(api.answer('0,0,9,9', 'max', 90), '9x9')
})

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { CorruptImageError } from '../../../worker/errors.ts'
import { tiff } from '../../../worker/formats/tiff/index.ts'
import { createScope, decodeWindow, memoryReader, openBytes } from '../../support/direct.js'
import { assertDecodes, assertRefused, assertRefusedAtOnce } from '../../support/formats.js'
import { randomSamples, shown } from '../../support/make/samples.js'
import { makeTiff, tiffImage, writeTiff } from '../../support/make/tiff.js'
import { maxDifference } from '../../support/pixels.js'

const samplesOf = (width, height, samples = 1) => randomSamples({ width, height, samples, seed: width })
const strips = (width, height, tags) => tiffImage(samplesOf(width, height), { tags })
const tiles = (width, height, tags) => tiffImage(samplesOf(width, height), { tile: [16, 16], tags })
const REDUCED = { 254: 1 }
const PAGE = { 254: 2 }
const mask = (width, height, flags) =>
  tiffImage(randomSamples({ width, height, bits: 1 }), { tags: { 254: flags, 262: 4 } })

/** Each page as its levels' widths and scales. Every level must also give its own pixels. */
async function outline(directories) {
  const file = writeTiff(directories)
  const pages = []
  for (let page = 1, count = 1; page <= count; page++) {
    const master = await openBytes(tiff, file, { page })
    const { levels, pageCount } = master.description
    for (const [level, { width, height }] of levels.entries())
      assert.equal(maxDifference(await decodeWindow(master, { level }), shown(samplesOf(width, height))), 0)
    pages.push(levels.map(({ width, scale }) => `${width}/${scale}`).join(' '))
    count = pageCount
  }
  return pages
}

for (const [name, directories, expected] of [
  [
    'marked levels, rounded down',
    [tiles(101, 61), tiles(50, 30, REDUCED), tiles(25, 15, REDUCED)],
    ['101/1 50/2 25/4'],
  ],
  ['unmarked levels, rounded up', [tiles(101, 61), tiles(51, 31), tiles(26, 16)], ['101/1 51/2 26/4']],
  ['many levels marked as pages', [96, 48, 24, 12].map((side) => tiles(side, side, PAGE)), ['96/1 48/2 24/4 12/8']],
  ['many levels in strips', [96, 48, 24, 12].map((side) => strips(side, side)), ['96/1 48/2 24/4 12/8']],
  [
    'levels of one page number',
    [96, 48, 24].map((side) => tiles(side, side, { ...PAGE, 297: [0, 3] })),
    ['96/1 48/2 24/4'],
  ],
  [
    'numbered pages that halve',
    [96, 48, 24].map((side, i) => tiles(side, side, { 297: [i, 3] })),
    ['96/1', '48/1', '24/1'],
  ],
  ['a second page of half the size', [strips(100, 60), strips(50, 30), strips(100, 60)], ['100/1', '50/1', '100/1']],
  ['two pages of half the size, in tiles', [tiles(100, 60), tiles(50, 30), tiles(50, 30)], ['100/1', '50/1', '50/1']],
  [
    'a half-size page with marked levels',
    [tiles(100, 60), tiles(50, 30), tiles(25, 15, REDUCED)],
    ['100/1', '50/1 25/2'],
  ],
  [
    'a half-size page after marked levels',
    [tiles(96, 96), tiles(48, 48, REDUCED), tiles(48, 48), tiles(24, 24)],
    ['96/1 48/2', '48/1', '24/1'],
  ],
  [
    'a half-size pyramid after another',
    [96, 48, 24, 48, 24, 12].map((side) => tiles(side, side)),
    ['96/1 48/2 24/4', '48/1 24/2 12/4'],
  ],
  [
    'small pages in strips after a tiled one',
    [tiles(160, 128), strips(40, 32), strips(40, 32)],
    ['160/1', '40/1', '40/1'],
  ],
  ['a slide with marked levels', [tiles(160, 128), strips(30, 24), tiles(40, 32, REDUCED)], ['160/1 40/4']],
  ['a directory that links to itself', [strips(8, 8), { ...strips(9, 8), next: 'self' }], ['8/1', '9/1']],
  ['steps of three', [tiles(90, 63), tiles(30, 21, REDUCED), tiles(10, 7, REDUCED)], ['90/1 30/3 10/9']],
  ['levels out of order', [tiles(100, 60), tiles(25, 15, REDUCED), tiles(50, 30, REDUCED)], ['100/1 50/2 25/4']],
  [
    'SubIFDs on each page',
    [80, 96].map((side) => ({ ...tiles(side, side), below: [tiles(side / 2, side / 2, REDUCED)] })),
    ['80/1 40/2', '96/1 48/2'],
  ],
  [
    'a pyramid on each page',
    [tiles(80, 40), tiles(40, 20, REDUCED), tiles(64, 64), tiles(32, 32, REDUCED)],
    ['80/1 40/2', '64/1 32/2'],
  ],
  ['pages of one size', [tiles(48, 32), tiles(48, 32), tiles(48, 32)], ['48/1', '48/1', '48/1']],
  ['pages of one shape at two resolutions', [tiles(120, 90), tiles(80, 60)], ['120/1', '80/1']],
  ['pages of nearly one size', [tiles(100, 60), tiles(99, 60), tiles(98, 59)], ['100/1', '99/1', '98/1']],
  ['a page that happens to be half as large', [strips(100, 60, PAGE), strips(50, 30, PAGE)], ['100/1', '50/1']],
  ['a thumbnail after its page', [strips(100, 60), strips(30, 18, REDUCED), strips(70, 90)], ['100/1', '70/1']],
  ['a thumbnail before its page', [strips(30, 18, REDUCED), strips(100, 60)], ['100/1']],
  ['a thumbnail above its page', [{ ...strips(30, 18, REDUCED), below: [strips(100, 60)] }], ['100/1']],
  ['a mask of another size', [tiles(64, 32), mask(128, 64, 4), tiles(32, 16, REDUCED)], ['64/1 32/2']],
  [
    'a slide: thumbnail, levels, label and overview',
    [tiles(160, 128), strips(30, 24), tiles(40, 32), strips(20, 20, REDUCED), strips(50, 16, { 254: 9 })],
    ['160/1 40/4'],
  ],
  ['a level in other numbers', [tiles(64, 32), tiles(32, 16, { ...REDUCED, 339: 2 })], ['64/1']],
  [
    'a level in other colours',
    [tiles(64, 32), tiffImage(samplesOf(32, 16, 3), { tile: [16, 16], tags: REDUCED })],
    ['64/1'],
  ],
  ['a last link that leads nowhere', [tiles(64, 32), { ...tiles(32, 16, REDUCED), next: 1e9 }], ['64/1 32/2']],
])
  test(`tells pages from levels: ${name}`, async () => assert.deepEqual(await outline(directories), expected))

test('pages whose numbers a doubt has shifted have a revision, and those before have none', async () => {
  const file = writeTiff([strips(70, 90), strips(100, 60), strips(50, 30), strips(100, 60)])
  const revisions = [1, 2, 3, 4].map(async (page) => (await openBytes(tiff, file, { page })).description.revision)
  assert.deepEqual(await Promise.all(revisions), [undefined, 'pages', 'pages', 'pages'])
})

test('levels of 1 or 2 bits have lost their ink, and only gray ones are listed', async () => {
  const level = (side, bits, tags) =>
    tiffImage(randomSamples({ width: side, height: side, bits }), { tile: [16, 16], tags })
  const file = writeTiff([level(64, 1), level(32, 1, REDUCED), level(16, 2, REDUCED), level(8, 8, REDUCED)])
  const { levels, pageCount, revision } = (await openBytes(tiff, file)).description
  assert.deepEqual([levels.map(({ scale }) => scale), pageCount, revision], [[1, 8], 1, 'levels'])
})

test('all page sizes come at once, upright', async () => {
  const xmp = Buffer.from('<rdf:RDF><tiff:Orientation>8</tiff:Orientation></rdf:RDF>')
  const thumbnailFirst = { ...strips(30, 18, REDUCED), below: [strips(100, 60)] }
  const master = await openBytes(
    tiff,
    writeTiff([thumbnailFirst, strips(20, 10, { 274: 6 }), strips(21, 30, { 700: xmp })]),
  )
  assert.deepEqual((await tiff.pageSizes(master)).map(Object.values), [
    [100, 60],
    [10, 20],
    [30, 21],
  ])
})

test('a page past the last is a 400', () =>
  assertRefusedAtOnce(tiff, writeTiff([strips(8, 8), strips(8, 8)]), 400, /no page 3.*2 pages/, { page: 3 }))

/** Headers alone: every tile is missing, which is valid. */
function empty(width, height, tile, tags) {
  const segments = Array(Math.ceil(width / tile) * Math.ceil(height / tile)).fill(Buffer.alloc(0))
  return { tags: { 256: width, 257: height, 258: 8, 262: 1, 322: tile, 323: tile, ...tags }, segments }
}

test('only a whole tiled pyramid is random access, and the others get advice', async () => {
  const verdict = async (...directories) => {
    const { description } = await openBytes(tiff, writeTiff(directories))
    return `${description.access}: ${tiff.inspect(description).advice.join(' ')}`
  }
  assert.equal(await verdict(empty(4000, 4000, 512), empty(2000, 2000, 512), empty(1000, 1000, 512)), 'random: ')
  assert.match(await verdict(empty(4000, 4000, 512)), /^sequential: Levels are missing/)
  assert.match(
    await verdict(empty(4000, 4000, 64), empty(1000, 1000, 64, { ...REDUCED, 42113: '0.00000' })),
    /^random: Its tiles are 64x64/,
  )
  const inStrips = { tags: { 256: 3000, 257: 3000, 259: 4, 262: 0 }, segments: [Buffer.alloc(400, 255)] }
  assert.match(await verdict(inStrips), /^sequential: It is stored in strips.*vips tiffsave/)
})

test('a description does not grow with the number of tiles', async () => {
  const length = async (side) =>
    JSON.stringify((await openBytes(tiff, writeTiff([empty(side, side, 256)]))).description).length
  assert.ok((await length(60_000)) < (await length(1000)) + 50)
})

test('offsets past 4 GiB', async () => {
  const gap = 5 * 2 ** 30
  const samples = samplesOf(70, 50)
  const stored = memoryReader(makeTiff(samples, { big: true, gap, tile: [16, 16], codec: 'deflate' }))
  const read = async (offset, length) =>
    offset < gap ? Buffer.concat([await stored.read(0, 16)], length) : stored.read(offset - gap, length)
  const readRanges = (ranges) => Promise.all(ranges.map(({ offset, length }) => read(offset, length)))
  const input = { reader: { key: 'far', size: gap + stored.size, read, readRanges }, page: 1, scope: createScope() }
  const master = { ...input, format: tiff, description: await tiff.describe(input) }
  assert.equal(maxDifference(await decodeWindow(master), shown(samples)), 0)
})

test('tables longer than one block of entries', async () => {
  const samples = samplesOf(9, 2500, 3)
  await assertDecodes(tiff, makeTiff(samples, { rowsPerStrip: 1, planar: true }), shown(samples))
})

const huge = (count) => ({ type: 4, values: [8, 8, 8], count })

for (const [name, directories, status, message] of [
  ['no width', [strips(8, 8, { 256: 0 })], 500, /size is given as 0x8/],
  ['an absurd side', [strips(8, 8, { 256: 4e9 })], 501, /a side may have/],
  ['more pixels than bytes', [strips(8, 8, { 256: 9e4, 257: 9e4, 278: 9e4 })], 500, /cannot fit/],
  ['too few tiles', [tiles(32, 32, { 256: 64 })], 500, /takes 8 strips or tiles, and it lists 4/],
  ['tiles of no size', [tiles(32, 32, { 323: 0 })], 500, /16x0/],
  ['absurd tiles', [tiles(32, 32, { 322: 65536, 323: 65536 })], 501, /a tile may have/],
  ['an absurd number of tiles', [tiles(32, 32, { 256: 1e6, 257: 1e6, 324: huge(4e9) })], 501, /strips or tiles/],
  ['a table outside the file', [tiles(32, 32, { 256: 32_000, 324: huge(4000), 325: huge(4000) })], 500, /truncated/],
  ['gigapixels with no pyramid', [empty(90_000, 90_000, 4096)], 501, /without a pyramid.*convert it/],
  ['an absurd number of samples', [strips(8, 8, { 277: 60_000 })], 501, /60000 samples/],
  ['complex samples', [strips(8, 8, { 258: 64, 339: 6 })], 501, /64-bit complex/],
  ['LogLuv', [strips(8, 8, { 262: 32845 })], 501, /LogLuv/],
  ['a DNG', [{ ...strips(8, 8, REDUCED), below: [strips(16, 16, { 262: 32803 })] }], 501, /camera raw/],
  ['raw data after its preview', [strips(8, 8), strips(16, 16, { 259: 65535 })], 501, /camera raw/],
  [
    'arithmetic-coded JPEG',
    [{ ...strips(8, 8, { 259: 7 }), segments: [Buffer.from('ffd8ffc9000b080008000801011100', 'hex')] }],
    501,
    /arithmetic/,
  ],
  ['another compression', [strips(8, 8, { 259: 34925 })], 501, /LZMA; convert it/],
  ['a palette that is missing', [strips(8, 8, { 262: 3 })], 500, /palette/],
  ['an absurd number of SubIFDs', [strips(8, 8, { 330: huge(1e9) })], 500, /SubIFDs/],
  ['too many pages', Array(10_001).fill({ tags: { 256: 1, 257: 1 } }), 501, /over 10000/],
])
  test(`refuses ${name} at once`, () => assertRefusedAtOnce(tiff, writeTiff(directories), status, message))

test('a segment that is cut short is an error in every codec', async () => {
  for (const codec of ['none', 'lzw', 'deflate', 'packBits', 'zstd', 'rle', 'g32d', 'g4']) {
    const image = tiffImage(randomSamples({ width: 90, height: 60, bits: 1 }), { codec, rowsPerStrip: 30 })
    const segments = image.segments.map((bytes) => bytes.subarray(0, bytes.length / 2))
    await assertRefused(tiff, writeTiff([{ ...image, segments }]), 500, /ends early|not valid/)
  }
})

test('a file that is cut short is an error', async () => {
  const file = makeTiff(samplesOf(40, 40), { rowsPerStrip: 4 })
  for (const length of [8, 100, file.length - 150, file.length - 50])
    await assert.rejects(openBytes(tiff, file.subarray(0, length)), CorruptImageError)
})

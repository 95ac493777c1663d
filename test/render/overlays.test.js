import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { after, before, test } from 'node:test'
import { configuredOverlay } from '../../worker/render/overlay/index.ts'
import { parseColour } from '../../worker/settings/colour.ts'
import { parsePosition } from '../../worker/settings/overlay-position.ts'
import { resolveSettings } from '../../worker/settings/schema.ts'
import { fromPixels, maxDifference, picture, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'
import { crop } from '../support/synthetic.js'

const [WIDTH, HEIGHT] = [400, 300]
const photo = picture(WIDTH, HEIGHT)
const logo = await fromPixels(picture(50, 30, 4, 9))
  .png()
  .toBuffer()
const solid = (width, height, level) =>
  fromPixels({ width, height, channels: 3, data: new Uint8Array(width * height * 3).fill(level) })
    .png()
    .toBuffer()
const italic = readFileSync(
  new URL(import.meta.resolve('@expo-google-fonts/arimo/700Bold_Italic/Arimo_700Bold_Italic.ttf')),
)

let server
let origin
let downloads = 0
const originUrl = (path) => `http://127.0.0.1:${origin.address().port}${path}`

before(async () => {
  origin = createServer(({ url }, response) => {
    downloads++
    const body = { '/logo.png': logo, '/italic.ttf': italic, '/huge.png': url === '/huge.png' && Buffer.alloc(13e6) }[
      url
    ]
    response.writeHead(body ? 200 : 404).end(body)
  }).listen(0, '127.0.0.1')
  await once(origin, 'listening')
  server = await startServer({
    delegate: 'test/support/workers/overlay-delegate.js',
    settings: { 'overlays.strategy': 'ScriptStrategy', 'overlays.fonts': `Slanted=fonts/italic.ttf` },
    files: {
      'photo.png': await fromPixels(photo).png().toBuffer(),
      'clear.png': await fromPixels(picture(WIDTH, HEIGHT, 4, 3))
        .png()
        .toBuffer(),
      'gray.png': await fromPixels(photo).toColourspace('b-w').png().toBuffer(),
      'white.png': await solid(WIDTH, HEIGHT, 255),
      'black.png': await solid(50, 30, 0),
      'vast.png': await solid(2500, 2500, 0),
      'logo.png': logo,
      'notes.ttf': 'not a font',
      'fonts/italic.ttf': italic,
    },
  })
})
after(() => server.stop().finally(() => origin.close()))

const asking = (overlay) => ({ headers: { 'x-overlay': encodeURIComponent(JSON.stringify(overlay)) } })
const drawn = (overlay, name = 'white', rest = 'full/max/0/default.png') =>
  server.pixels(`/iiif/3/${name}.png/${rest}`, asking(overlay))

/** The box around everything that is not white, as left, top, right and bottom. */
function inked({ width, channels, data }) {
  const box = [Infinity, Infinity, 0, 0]
  for (let at = 0; at < data.length; at++) {
    if (data[at] === 255) continue
    const [x, y] = [Math.floor(at / channels) % width, Math.floor(at / channels / width)]
    box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x + 1), Math.max(box[3], y + 1))
  }
  return box[2] ? box : undefined
}

async function sizeOf(text) {
  const [left, top, right, bottom] = inked(await drawn({ background_color: 'black', ...text }))
  return { width: right - left, height: bottom - top }
}

test('an image goes to each of the nine places, inside the inset', async () => {
  for (const [row, top] of Object.entries({ top: 7, center: 135, bottom: 263 }))
    for (const [column, left] of Object.entries({ left: 7, center: 175, right: 343 })) {
      const output = await drawn({ image: 'black.png', position: `${row} ${column}`, inset: 7 })
      assert.deepEqual(inked(output), [left, top, left + 50, top + 30])
    }
})

test('an image blends as in libvips, on opaque, translucent and gray pictures', async () => {
  for (const name of ['photo', 'clear', 'gray']) {
    const output = await drawn({ image: 'logo.png', position: 'top left' }, name)
    const base = await server.pixels(`/iiif/3/${name}.png/full/max/0/default.png`)
    const blended = fromPixels(base).composite([{ input: logo, left: 10, top: 10 }])
    const expected = await toPixels(base.channels === 4 ? blended : fromPixels(await toPixels(blended)).removeAlpha())
    assert.ok(maxDifference(output, expected) <= 1, name)
  }
})

test('scaled fills the room and keeps the shape; repeat has a corner at the centre; an overhang is cut', async () => {
  assert.deepEqual(inked(await drawn({ image: 'black.png', position: 'scaled', inset: 25 })), [25, 45, 375, 255])
  const single = crop(await drawn({ image: 'logo.png', position: 'top left', inset: 0 }), {
    x: 0,
    y: 0,
    width: 50,
    height: 30,
  })
  const repeated = await drawn({ image: 'logo.png', position: 'repeat' }, 'white', '0,0,334,250/max/0/default.png')
  for (const [x, y] of [
    [167, 125],
    [17, 5],
    [267, 215],
  ])
    assert.equal(maxDifference(crop(repeated, { ...single, x, y }), single), 0)
  assert.deepEqual(inked(await drawn({ image: 'black.png' }, 'white', '0,0,40,25/max/0/default.png')), [0, 0, 30, 15])
})

test('an overlay is upright after rotation, and takes the quality asked for', async () => {
  assert.deepEqual(inked(await drawn({ image: 'black.png' }, 'white', 'full/max/90/default.png')), [240, 360, 290, 390])
  const gray = await drawn({ image: 'logo.png' }, 'photo', 'full/max/0/gray.png')
  assert.ok(gray.data.every((level, at) => level === gray.data[at - (at % 3)]))
  const bitonal = await drawn({ string: 'Text', color: 'red' }, 'photo', 'full/max/0/bitonal.png')
  assert.deepEqual(new Set(bitonal.data), new Set([0, 255]))
})

test('an image by URL is downloaded once', async () => {
  downloads = 0
  for (const position of ['top left', 'center'])
    assert.deepEqual(
      await drawn({ image: originUrl('/logo.png'), position }),
      await drawn({ image: 'logo.png', position }),
    )
  assert.equal(downloads, 1)
})

test('an overlay that cannot be drawn fails the request, and says why', async () => {
  const cases = [
    [{ image: 'missing.png' }, /image cannot be loaded/],
    [{ image: 'notes.ttf' }, /no known image format/],
    [{ image: 'vast.png' }, /larger than 5 megapixels/],
    [{ image: originUrl('/gone.png?key=secret') }, /answered 404/],
    [{ image: originUrl('/huge.png') }, /larger than 12 MB/],
    [{ string: 'A', font: 'notes.ttf' }, /font cannot be loaded/],
    [{ string: 'A', position: 'top bottom' }, /position/],
    [{ string: 'A', color: 'rgba(0, 0, 0, 300)' }, /color/],
    [{ string: 'A', font_size: 1e9 }, /font_size/],
    [{ string: 'A'.repeat(4001) }, /longer than/],
    [{ position: 'center' }, /needs an image or a string/],
  ]
  for (const [overlay, reason] of cases) {
    const response = await server.get('/iiif/3/photo.png/full/max/0/default.jpg', asking(overlay))
    const said = `${await response.text()} ${server.logs.at(-1)}`
    assert.equal(response.status, 500)
    assert.match(said, reason)
    assert.doesNotMatch(said, /secret/)
  }
})

test("text has Helvetica's widths, and padding only on a visible background", async () => {
  // In Helvetica an M is 0.833 em wide; Arimo's lines are 1.15 em apart.
  const plain = { string: 'MMMM', font_size: 50, glyph_spacing: 0, stroke_width: 0 }
  assert.deepEqual(await sizeOf(plain), { width: 167 + 10, height: 58 + 10 })
  assert.deepEqual(await sizeOf({ ...plain, string: 'MMMM\nM', glyph_spacing: 0.1 }), {
    width: 182 + 10,
    height: 115 + 10,
  })
  const [left] = inked(await drawn({ ...plain, color: 'black', background_color: 'transparent', position: 'top left' }))
  assert.ok(left >= 13 && left <= 14, `An M starts at ${left}`)
})

test('text has its colours, weight and alignment', async () => {
  const style = {
    string: 'IIIIII\nI',
    font_size: 80,
    color: '#00f',
    stroke_color: 'red',
    stroke_width: 6,
    background_color: '#0f0',
  }
  const count = ({ data }, colour) =>
    data.filter((_, at) => at % 3 === 0 && colour.every((level, c) => data[at + c] === level)).length
  const regular = await drawn(style)
  for (const colour of [
    [0, 0, 255],
    [255, 0, 0],
    [0, 255, 0],
  ])
    assert.ok(count(regular, colour) > 1000)
  assert.ok(count(await drawn({ ...style, font_weight: 2 }), [0, 0, 255]) > 1.3 * count(regular, [0, 0, 255]))
  const lastLine = async (position) => {
    const output = await drawn({ ...style, background_color: '#0000', position })
    return inked(crop(output, { x: 0, y: 110, width: WIDTH, height: 80 }))[0]
  }
  assert.ok((await lastLine('top left')) < 25 && (await lastLine('top right')) > 360)
  assert.ok(Math.abs((await lastLine('top center')) - 193) <= 2)
})

test('text shrinks or wraps to fit, and is left out if it cannot', async () => {
  const string = 'MMMMM MMMMM MMMMM MMMMM'
  const shrunk = await sizeOf({ string })
  assert.ok(shrunk.width <= 380 && shrunk.width > 360 && shrunk.height < 38)
  assert.equal((await sizeOf({ string, word_wrap: true })).height, Math.ceil(2 * 24 * 1.15) + 12)
  assert.equal(inked(await drawn({ string, font_min_size: 23 })), undefined)
})

test('right-to-left words are put in reading order', async () => {
  const style = { color: 'black', background_color: '#0000', stroke_width: 0, font_size: 40, position: 'top left' }
  const start = async (string) => crop(await drawn({ ...style, string }), { x: 0, y: 0, width: 30, height: 60 })
  assert.equal(maxDifference(await start('אב 12 שם'), await start('ם')), 0)
})

test('a font comes by name, identifier or URL; an unknown name is the bundled one', async () => {
  const withFont = (font) => drawn({ string: 'Library', font })
  const [bundled, named] = [await withFont('Helvetica'), await withFont('slanted')]
  assert.ok(maxDifference(bundled, named) > 100)
  for (const font of ['fonts/italic.ttf', originUrl('/italic.ttf')])
    assert.equal(maxDifference(await withFont(font), named), 0)
  assert.equal(maxDifference(await withFont('Nonesuch'), bundled), 0)
})

test('the settings give an overlay to outputs that reach both thresholds', () => {
  const given = {
    'overlays.BasicStrategy.enabled': 'true',
    'overlays.BasicStrategy.type': 'string',
    'overlays.BasicStrategy.string': 'a\\nb',
  }
  const overlayAt = (width, height, more) =>
    configuredOverlay(resolveSettings({ ...given, ...more }), { width, height })
  assert.partialDeepStrictEqual(overlayAt(400, 300), { string: 'a\nb', position: 'bottom right', font_size: 24 })
  assert.equal(overlayAt(399, 900) ?? overlayAt(900, 299), undefined)
  assert.equal(overlayAt(900, 900, { 'overlays.strategy': 'ScriptStrategy' }), undefined)
  assert.throws(() => overlayAt(900, 900, { 'overlays.BasicStrategy.type': 'image' }), /BasicStrategy.image is blank/)
})

test("colours and positions are read in Cantaloupe's spellings", () => {
  const colours = {
    Navy: [0, 0, 128, 255],
    '#f08': [255, 0, 136, 255],
    '#f088': [255, 0, 136, 136],
    '#10203040': [16, 32, 48, 64],
    'rgba(1, 2,3, 100)': [1, 2, 3, 100],
  }
  for (const [text, rgba] of Object.entries(colours)) assert.deepEqual(parseColour(text), rgba)
  for (const text of ['', '#12345', 'rgb(1,2)', 'rgb(256,0,0)', 'constructor']) assert.throws(() => parseColour(text))
  for (const text of ['bottom right', 'Right  Bottom', 'SE', 'bottom_right'])
    assert.deepEqual(parsePosition(text), { x: 1, y: 1 })
  for (const text of ['', 'left right', 'top top', 'middle']) assert.throws(() => parsePosition(text))
})

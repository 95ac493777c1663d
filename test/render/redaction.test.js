import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { FILTERS } from '../../worker/raster/filters.ts'
import { wideProfile } from '../support/make/profiles.js'
import { maxDifference, picture } from '../support/pixels.js'
import { crop, pyramid, renderBytes, renderPixels, resized, syntheticMaster } from '../support/synthetic.js'

const between = (min, max) => fc.integer({ min, max })
const boxes = (place, side) =>
  fc.record({ x: between(0, place), y: between(0, place), width: between(1, side), height: between(1, side) })

/** Where a pixel of the upright picture is stored, from the table in the EXIF standard. */
function storedAt(x, y, orientation, { width, height }) {
  const [right, bottom] = [width - 1, height - 1]
  return [
    [x, y],
    [right - x, y],
    [right - x, bottom - y],
    [x, bottom - y],
    [y, x],
    [y, bottom - x],
    [right - y, bottom - x],
    [right - y, x],
  ][orientation - 1]
}

/** A copy with every sample inside the box as different as can be. */
function withOtherSecret(pixels, box, orientation) {
  const data = Uint8Array.from(pixels.data)
  for (let y = box.y; y < box.y + box.height; y++)
    for (let x = box.x; x < box.x + box.width; x++) {
      const [column, row] = storedAt(x, y, orientation, pixels)
      for (let c = 0; c < pixels.channels; c++) data[(row * pixels.width + column) * pixels.channels + c] ^= 128
    }
  return { ...pixels, data }
}

const requests = (place, side) =>
  fc.record({
    region: boxes(place, side),
    sizing: fc.oneof(
      fc.record({ scaleFactor: fc.constantFrom(1, 2, 4, 8, 16) }),
      fc.record({ size: fc.record({ width: between(1, 200), height: between(1, 200) }) }),
    ),
    mirror: fc.boolean(),
    degrees: fc.constantFrom(0, 90, 180, 270, 33),
    quality: fc.constantFrom('color', 'gray', 'bitonal'),
    format: fc.constantFrom('png', 'jpg'),
  })

const settings = fc.record({
  'processor.downscale_filter': fc.constantFrom(...Object.keys(FILTERS)),
  'processor.upscale_filter': fc.constantFrom(...Object.keys(FILTERS)),
  'processor.downscale_linear': fc.constantFrom('true', 'false'),
  'processor.sharpen': fc.constantFrom('0', '1'),
})

async function assertSameOutput(masters, options, { sizing, ...plan }, box) {
  const full = { ...plan, ...sizing, redactions: [box] }
  const [one, other] = await Promise.all(masters.map((levels) => renderBytes(syntheticMaster(levels, options), full)))
  assert.ok(one.equals(other))
}

test('two masters that differ only inside the box give the same bytes', async () => {
  const options = fc.record({ settings, orientation: between(1, 8), colour: fc.constantFrom({}, { icc: wideProfile }) })
  const property = fc.asyncProperty(
    between(1, 4),
    boxes(90, 60),
    options,
    requests(60, 100),
    async (channels, box, given, plan) => {
      const stored = picture(171, 160, channels)
      await assertSameOutput([stored, withOtherSecret(stored, box, given.orientation)], given, plan, box)
    },
  )
  await fc.assert(property, { seed: 2, numRuns: 150 })
})

test('so do pyramids, whose stored levels have spread what is hidden', async () => {
  // Large enough for its first two levels to be too costly to stand in for the rest.
  const base = await resized(picture(430, 400, 1), 4301, 4003)
  const box = { x: 1501, y: 1203, width: 333, height: 218 }
  for (const [orientation, round] of [
    [1, Math.floor],
    [7, Math.ceil],
  ]) {
    const pictures = [base, withOtherSecret(base, box, orientation)]
    const masters = await Promise.all(pictures.map((pixels) => pyramid(pixels, [2, 4, 8], round, 'lanczos3')))
    const near = ({ region, ...plan }) => ({
      ...plan,
      region: { x: 1200 + region.x, y: 900 + region.y, width: 400 + region.width, height: 400 + region.height },
    })
    const property = fc.asyncProperty(settings, requests(300, 600).map(near), (given, plan) =>
      assertSameOutput(masters, { settings: given, orientation }, plan, box),
    )
    await fc.assert(property, { seed: orientation, numRuns: 20 })
  }
})

test('a box is opaque black to its edges, and the rest is untouched', async () => {
  const stored = picture(200, 200, 4)
  const master = syntheticMaster(await pyramid(stored, [2, 4]), { settings: { 'processor.sharpen': '0' } })
  const redactions = [
    { x: 40, y: 80, width: 60, height: 40 },
    { x: 180, y: -20, width: 100, height: 40 },
  ]
  for (const scaleFactor of [1, 4]) {
    const output = await renderPixels(master, { redactions, scaleFactor })
    const reduced = (box) => Object.fromEntries(Object.entries(box).map(([key, value]) => [key, value / scaleFactor]))
    const isBlack = (box) => crop(output, reduced(box)).data.every((level, i) => level === (i % 4 === 3 ? 255 : 0))
    assert.ok(isBlack(redactions[0]) && isBlack({ x: 180, y: 0, width: 20, height: 20 }))
    assert.ok(!isBlack({ ...redactions[0], width: 60 + scaleFactor }))
  }
  const rest = { x: 100, y: 20, width: 100, height: 180 }
  assert.equal(maxDifference(crop(await renderPixels(master, { redactions }), rest), crop(stored, rest)), 0)
})

test('a decoder may skip detail for a lossy output, but not near a secret', async () => {
  const master = syntheticMaster(picture(64, 64))
  const redactions = [{ x: 0, y: 0, width: 5, height: 5 }]
  for (const plan of [{ format: 'jpg' }, { format: 'png' }, { format: 'jpg', redactions }])
    await renderBytes(master, plan)
  assert.deepEqual(
    master.requests.map(({ lossyQuality }) => lossyQuality),
    [80, undefined, undefined],
  )
})

test('a box grows by what the format says its pixels spread, at full resolution too', async () => {
  const white = { width: 9, height: 1, channels: 1, data: new Uint8Array(9).fill(255) }
  const master = syntheticMaster(white, { format: { bleed: () => 2 } })
  const { data } = await renderPixels(master, { redactions: [{ x: 4, y: 0, width: 1, height: 1 }] })
  assert.deepEqual([...data], [255, 255, 0, 0, 0, 0, 0, 255, 255])
})

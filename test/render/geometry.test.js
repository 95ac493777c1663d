import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import sharp from 'sharp'
import { collect, rasterOf } from '../../worker/raster/bands.ts'
import { FILTERS } from '../../worker/raster/filters.ts'
import { halve } from '../../worker/raster/scale.ts'
import { fromPixels, maxDifference, picture, psnr } from '../support/pixels.js'
import { crop, pyramid, renderPixels, resized, samplesOf, syntheticMaster } from '../support/synthetic.js'

const between = (min, max) => fc.integer({ min, max })
const holds = (numRuns, shape, check) => fc.assert(fc.asyncProperty(fc.record(shape), check), { seed: 1, numRuns })

const flat = (width, height, colour) => ({
  width,
  height,
  channels: colour.length,
  data: new Uint8Array(width * height * colour.length).map((_, i) => colour[i % colour.length]),
})

const upright = async (pixels, orientation) =>
  samplesOf(
    sharp(await fromPixels(pixels).withMetadata({ orientation }).png().toBuffer()).autoOrient(),
    pixels.channels,
  )

test('regions address the upright picture, which is then mirrored and turned', () =>
  holds(
    120,
    {
      orientation: between(1, 8),
      channels: between(1, 4),
      mirror: fc.boolean(),
      degrees: fc.constantFrom(0, 90, 180, 270),
      region: fc.record({ x: between(0, 20), y: between(0, 20), width: between(1, 70), height: between(1, 70) }),
    },
    async ({ orientation, channels, ...plan }) => {
      const stored = picture(131, 90, channels)
      const region = crop(await upright(stored, orientation), plan.region)
      const mirrored = await samplesOf(fromPixels(region).flop(plan.mirror), channels)
      const expected = await samplesOf(fromPixels(mirrored).rotate(plan.degrees), channels)
      assert.equal(maxDifference(await renderPixels(syntheticMaster(stored, { orientation }), plan), expected), 0)
    },
  ))

test('every orientation is upright at every size, from any level', async () => {
  const stored = picture(403, 301)
  const levels = await pyramid(stored, [2, 4])
  for (let orientation = 1; orientation <= 8; orientation++)
    for (const size of [90, 170, 250].map((width) => ({ width, height: width - 20 }))) {
      const expected = await resized(await upright(stored, orientation), size.width, size.height)
      const dB = psnr(await renderPixels(syntheticMaster(levels, { orientation }), { size }), expected)
      assert.ok(dB > 33, `orientation ${orientation} at ${size.width}: ${dB} dB`)
    }
})

test('reductions agree with libvips, filter by filter', async () => {
  const names = { bicubic: 'cubic', lanczos3: 'lanczos3', mitchell: 'mitchell', triangle: 'linear' }
  for (const [filter, kernel] of Object.entries(names))
    for (const channels of [1, 2, 3, 4]) {
      const stored = picture(300, 210, channels)
      const master = syntheticMaster(stored, { settings: { 'processor.downscale_filter': filter } })
      for (const [width, height] of [
        [200, 140],
        [100, 70],
        [30, 21],
      ]) {
        const dB = psnr(
          await renderPixels(master, { size: { width, height } }),
          await resized(stored, width, height, kernel),
        )
        assert.ok(dB > (channels % 2 ? 44 : 40), `${filter}, ${channels} channels, ${width} wide: ${dB} dB`)
      }
    }
})

test('a flat colour stays exactly as it is through any filter, at any ratio', () =>
  holds(
    150,
    {
      filter: fc.constantFrom(...Object.keys(FILTERS)),
      linear: fc.boolean(),
      colour: fc.array(between(40, 255), { minLength: 1, maxLength: 4 }),
      from: fc.tuple(between(1, 400), between(1, 400)),
      size: fc.record({ width: between(1, 150), height: between(1, 150) }),
    },
    async ({ filter, linear, colour, from, size }) => {
      const settings = {
        'processor.downscale_filter': filter,
        'processor.upscale_filter': filter,
        'processor.downscale_linear': String(linear),
      }
      const output = await renderPixels(syntheticMaster(flat(...from, colour), { settings }), { size })
      assert.equal(maxDifference(output, flat(size.width, size.height, colour)), 0)
    },
  ))

test('an enlargement keeps a ramp straight, and the box filter repeats pixels', async () => {
  const ramp = { width: 8, height: 1, channels: 1, data: Uint8Array.of(0, 32, 64, 96, 128, 160, 192, 224) }
  const size = { width: 32, height: 1 }
  const smooth = await renderPixels(syntheticMaster(ramp), { size })
  assert.deepEqual([...smooth.data.subarray(8, 16)], [52, 60, 68, 76, 84, 92, 100, 108])
  const blocks = await renderPixels(syntheticMaster(ramp, { settings: { 'processor.upscale_filter': 'box' } }), {
    size,
  })
  assert.deepEqual(
    [...blocks.data],
    [...ramp.data].flatMap((level) => [level, level, level, level]),
  )
})

test('a linear reduction averages light, and a plain one levels', async () => {
  const stripes = { width: 64, height: 8, channels: 1, data: new Uint8Array(512).map((_, i) => (i % 2) * 255) }
  for (const [linear, level] of [
    ['false', 128],
    ['true', 188],
  ]) {
    const master = syntheticMaster(stripes, { settings: { 'processor.downscale_linear': linear } })
    assert.equal((await renderPixels(master, { size: { width: 16, height: 2 } })).data[8], level)
  }
})

test('the colour of clear pixels does not tint their neighbours', async () => {
  const stored = flat(40, 40, [255, 0, 0, 255, 0, 255, 0, 0])
  const master = syntheticMaster({ ...stored, width: 80, channels: 4 })
  for (const plan of [{ size: { width: 23, height: 11 } }, { degrees: 30 }]) {
    const { data } = await renderPixels(master, plan)
    for (let at = 0; at < data.length; at += 4)
      if (data[at + 3]) assert.deepEqual([...data.subarray(at, at + 3)], [255, 0, 0])
  }
})

test('tiles join into exactly the whole level, whatever is stored', () =>
  holds(
    40,
    {
      width: between(100, 330),
      height: between(100, 330),
      scales: fc.constantFrom([], [2, 4, 8], [4], [3, 9], [2.5, 6.1]),
      round: fc.constantFrom(Math.floor, Math.ceil),
      scaleFactor: fc.constantFrom(2, 4, 8, 16),
      orientation: between(1, 8),
      sharpen: fc.constantFrom('0', '0.4'),
    },
    async ({ width, height, scales, round, scaleFactor, orientation, sharpen }) => {
      const levels = await pyramid(picture(width, height), scales, round)
      const master = syntheticMaster(levels, { orientation, settings: { 'processor.sharpen': sharpen } })
      const whole = await renderPixels(master, { scaleFactor })
      const [across, down] = orientation < 5 ? [width, height] : [height, width]
      for (let y = 0; y < down; y += 128)
        for (let x = 0; x < across; x += 128) {
          const region = { x, y, width: Math.min(128, across - x), height: Math.min(128, down - y) }
          const tile = await renderPixels(master, { region, scaleFactor })
          assert.equal(maxDifference(tile, crop(whole, { ...tile, x: x / scaleFactor, y: y / scaleFactor })), 0)
        }
      assert.equal(new Set(master.requests.map(({ level }) => level)).size, 1)
    },
  ))

test('a floored level is not stretched: its last row and column repeat', async () => {
  const levels = await pyramid(picture(203, 101), [2], Math.floor)
  const output = await renderPixels(syntheticMaster(levels), { scaleFactor: 2 })
  const extended = fromPixels(levels[1]).extend({ right: 1, bottom: 1, extendWith: 'copy' })
  assert.equal(maxDifference(output, await samplesOf(extended)), 0)
})

test('the smallest level with enough detail is read', async () => {
  const master = syntheticMaster(await pyramid(picture(800, 400), [2, 8]))
  const sizes = [
    [401, 200],
    [410, 100],
    [400, 200],
    [101, 60],
    [100, 50],
    [1, 1],
  ]
  for (const [width, height] of sizes) await renderPixels(master, { size: { width, height } })
  assert.deepEqual(
    master.requests.map(({ level }) => level),
    [1, 0, 1, 1, 2, 2],
  )
})

test('a small sample of a region holds nothing of its surroundings', async () => {
  const stored = picture(50, 50)
  const region = { x: 20, y: 20, width: 1, height: 1 }
  const output = await renderPixels(syntheticMaster(stored), { region, size: { width: 9, height: 9 } })
  assert.equal(maxDifference(output, flat(9, 9, [...crop(stored, region).data])), 0)
})

// Ramps stay ramps under any interpolation, so a difference is a pixel out of place. libvips centres to the pixel.
test('any angle turns clockwise into the tight box, after orientation and mirroring', () =>
  holds(
    40,
    {
      degrees: between(1, 3599).filter((tenths) => tenths % 900),
      orientation: between(1, 8),
      mirror: fc.boolean(),
      channels: between(1, 4),
    },
    async ({ degrees: tenths, orientation, mirror, channels }) => {
      const stored = flat(120, 80, Array(channels).fill(255))
      for (let i = 0; i < 120 * 80; i++) {
        const [x, y] = [i % 120, Math.floor(i / 120)]
        stored.data.set(channels < 3 ? [x + y] : [x, y, 250 - x - y], i * channels)
      }
      const output = await renderPixels(syntheticMaster(stored, { orientation }), { degrees: tenths / 10, mirror })
      const mirrored = await samplesOf(
        fromPixels(await upright(stored, orientation))
          .flop(mirror)
          .ensureAlpha(),
      )
      const expected = await samplesOf(
        fromPixels(mirrored).rotate(tenths / 10, { background: '#0000' }),
        output.channels,
      )
      const middle = { x: (output.width >> 1) - 25, y: (output.height >> 1) - 25, width: 50, height: 50 }
      assert.deepEqual([output.width, output.height], [expected.width, expected.height])
      assert.ok(maxDifference(crop(output, middle), crop(expected, middle)) <= 3)
      const opacity = output.data.reduce((sum, level, i) => sum + ((i + 1) % output.channels ? 0 : level / 255), 0)
      assert.ok(Math.abs(opacity - 120 * 80) < 100, `${opacity} pixels are opaque`)
    },
  ))

test('halving an odd size keeps the scale at exactly a half', async () => {
  const stored = picture(101, 61)
  const half = await collect(halve(rasterOf(stored)))
  const even = await resized(crop(stored, { x: 0, y: 0, width: 100, height: 60 }), 50, 30)
  const inside = { x: 2, y: 2, width: 45, height: 25 }
  assert.deepEqual([half.width, half.height], [51, 31])
  assert.ok(maxDifference(crop(half, inside), crop(even, inside)) <= 1)
})

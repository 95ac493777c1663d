import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { jpegKernels } from '../../../wasm/jpeg.ts'
import { jpeg } from '../../../worker/formats/jpeg/index.ts'
import { memoryCaches } from '../../../worker/runtime/memory-cache.ts'
import { decodeWindow, openBytes } from '../../support/direct.js'
import { crop, libjpegPixels, randomWindow } from '../../support/jpeg-oracle.js'
import { adobe, makeJpeg, SCRIPTS, segment, withSegments } from '../../support/make/jpeg.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom, toPixels } from '../../support/pixels.js'

const factors = (text) => text.split(' ').map((pair) => [...pair].map(Number))
const SAMPLINGS = ['11', '22', '11 11 11', '22 11 11', '21 11 11', '12 11 11', '41 11 11', '42 11 11', '13 11 11']
  .concat(['22 21 12', '11 22 22', '21 21 21', '11 11 11 11', '22 11 11 22'])
  .map(factors)
const YCBCR_420 = factors('22 11 11')

const files = fc.record({
  width: fc.integer({ min: 5, max: 90 }),
  height: fc.integer({ min: 1, max: 70 }),
  sampling: fc.constantFrom(...SAMPLINGS),
  script: fc.constantFrom(...Object.keys(SCRIPTS)),
  restart: fc.constantFrom(0, 0, 1, 2, 7),
  wide: fc.boolean(),
  seed: fc.nat(),
})

/** Two correct decoders differ by a level in each component, which the colour conversion can make three. */
async function assertLikeLibjpeg(file) {
  const [ours, theirs] = [await decodeWindow(await openBytes(jpeg, file)), await libjpegPixels(file)]
  assert.ok(maxDifference(ours, theirs) <= (ours.channels === 1 ? 1 : 3), `off by ${maxDifference(ours, theirs)}`)
}

test('any sampling, script of scans and restart interval decodes as in libjpeg-turbo', () =>
  fc.assert(
    fc.asyncProperty(files, (options) => assertLikeLibjpeg(makeJpeg(options))),
    { seed: 1, numRuns: 150 },
  ))

test('files that libjpeg-turbo and MozJPEG wrote decode as in libjpeg-turbo', async () => {
  const source = picture(203, 131)
  for (const options of [
    { quality: 5 },
    { quality: 100, chromaSubsampling: '4:4:4' },
    { progressive: true },
    { mozjpeg: true },
  ])
    for (const space of ['srgb', 'b-w', 'cmyk'])
      await assertLikeLibjpeg(await fromPixels(source).toColourspace(space).jpeg(options).toBuffer())
})

test('the Adobe and JFIF markers and the identifiers decide the colours, as in libjpeg-turbo', async () => {
  const make = (sampling, ids) => makeJpeg({ width: 40, height: 24, sampling: factors(sampling), ids })
  const jfif = segment(0xe0, 'JFIF\0', [1, 1, 0, 0, 1, 0, 1, 0, 0])
  const named = make('11 11 11', [...Buffer.from('RGB')])
  for (const file of [named, withSegments(named, jfif), withSegments(named, adobe(1))]) await assertLikeLibjpeg(file)
  await assertLikeLibjpeg(withSegments(make('11 11 11'), adobe(0)))
  for (const transform of [0, 2]) await assertLikeLibjpeg(withSegments(make('22 11 11 22'), adobe(transform)))
})

test('a window of any level is exactly that part of the level', () =>
  fc.assert(
    fc.asyncProperty(files, fc.constantFrom(undefined, factors('32 21 11')), async (options, uneven) => {
      const master = await openBytes(jpeg, makeJpeg({ ...options, sampling: uneven ?? options.sampling }))
      const random = seededRandom(options.seed)
      for (const level of [0, 1, 2, 3]) {
        const whole = await decodeWindow(master, { level })
        const window = randomWindow(whole, random)
        assert.equal(maxDifference(await decodeWindow(master, { level, window }), crop(whole, window)), 0)
      }
    }),
    { seed: 2, numRuns: 100 },
  ))

test('a reduced level is the mean of the pixels it covers', async () => {
  const source = picture(256, 192)
  for (const chromaSubsampling of ['4:2:0', '4:4:4']) {
    const master = await openBytes(jpeg, await fromPixels(source).jpeg({ quality: 97, chromaSubsampling }).toBuffer())
    for (const level of [1, 2, 3]) {
      const scale = 2 ** level
      const reduced = await decodeWindow(master, { level })
      const means = new Float64Array(reduced.data.length)
      source.data.forEach((value, i) => {
        const [x, y] = [Math.floor(i / 3) % 256, Math.floor(i / 3 / 256)]
        means[((y >> level) * reduced.width + (x >> level)) * 3 + (i % 3)] += value / scale ** 2
      })
      assert.ok(psnr(reduced, { ...reduced, data: means }) > 44, `${chromaSubsampling} at 1/${scale}`)
    }
  }
})

test('memory left by another picture never shows, and the estimate covers the heap', () =>
  fc.assert(
    fc.asyncProperty(files, fc.nat(3), async (options, level) => {
      const master = await openBytes(jpeg, makeJpeg(options))
      const window = randomWindow(master.description.levels[level], seededRandom(options.seed))
      const afterFilling = async (byte) => {
        await jpegKernels.use((kernel) => {
          kernel.reset()
          kernel.bytes(kernel.top, kernel.heapBytes - kernel.top).fill(byte)
        })
        return decodeWindow(master, { level, window })
      }
      assert.equal(maxDifference(await afterFilling(0), await afterFilling(0xa7)), 0)
      const { bytes } = await jpeg.decode(master, { level, window })
      assert.ok((await jpegKernels.use((kernel) => kernel.top)) + 65536 <= bytes)
    }),
    { seed: 3, numRuns: 60 },
  ))

/** The master, with a reader that counts its bytes and hands them over in awkward pieces. */
function metered(master) {
  const meter = { bytes: 0 }
  async function* stream(range) {
    for await (const chunk of master.reader.stream(range, 4099)) {
      meter.bytes += chunk.length
      yield chunk
    }
  }
  return { ...master, reader: { ...master.reader, stream }, meter }
}

const noise = (width, height) => {
  const random = seededRandom(5)
  return { width, height, channels: 3, data: Uint8Array.from({ length: width * height * 3 }, () => random() * 256) }
}

const LARGE_FILES = {
  baseline: () => fromPixels(noise(600, 1600)).jpeg({ quality: 90 }).toBuffer(),
  progressive: () => fromPixels(noise(600, 1600)).jpeg({ quality: 90, progressive: true }).toBuffer(),
  'progressive, with restarts': () =>
    withSegments(
      makeJpeg({ width: 200, height: 900, sampling: YCBCR_420, script: 'successive', restart: 5 }),
      ...new Array(8).fill(segment(0xfe, Buffer.alloc(65_000))),
    ),
}

for (const [name, make] of Object.entries(LARGE_FILES))
  test(`a large ${name} file streams, and later windows start near where they are, in any isolate`, async () => {
    const file = await make()
    const master = metered(await openBytes(jpeg, file))
    const expected = await libjpegPixels(file)
    const foot = { x: 50, y: expected.height - 40, width: 99, height: 40 }
    const first = await decodeWindow(master, { window: foot })
    const whole = await decodeWindow(master)
    assert.ok(maxDifference(whole, expected) <= 3)
    assert.equal(maxDifference(first, crop(whole, foot)), 0)
    const random = seededRandom(9)
    for (let round = 0; round < 30; round++) {
      if (round % 2) for (const cache of memoryCaches) cache.clear()
      const window = randomWindow(whole, random)
      window.height = Math.min(window.height, 30)
      master.meter.bytes = 0
      assert.equal(maxDifference(await decodeWindow(master, { window }), crop(whole, window)), 0)
      assert.ok(master.meter.bytes < file.length / 4, `read ${master.meter.bytes} of ${file.length}`)
    }
  })

test('a file with no Huffman tables uses the standard ones', async () => {
  const file = await fromPixels(picture(50, 40)).jpeg({ optimiseCoding: false }).toBuffer()
  const at = (marker) => file.indexOf(Buffer.from([0xff, marker]))
  const bare = Buffer.concat([file.subarray(0, at(0xc4)), file.subarray(at(0xda))])
  assert.ok(maxDifference(await decodeWindow(await openBytes(jpeg, bare)), await toPixels(file)) <= 3)
})

test('twelve windows at once share the search for scans and the walk down to them', async () => {
  const file = await fromPixels(noise(300, 4000)).jpeg({ quality: 90, progressive: true }).toBuffer()
  const master = metered(await openBytes(jpeg, file))
  const windows = Array.from({ length: 12 }, (_, index) => ({ x: index * 20, y: 3980, width: 20, height: 20 }))
  await Promise.all(windows.map((window) => decodeWindow(master, { window })))
  assert.ok(master.meter.bytes < 4 * file.length, `read ${master.meter.bytes} of ${file.length}`)
})

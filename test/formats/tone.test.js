import assert from 'node:assert/strict'
import { test } from 'node:test'
import { deflateSync } from 'node:zlib'
import { decodeWindow, openBytes } from '../support/direct.js'
import { anyFormat, assertDecodes, assertRefusedAtOnce } from '../support/formats.js'
import { chunk, makePng } from '../support/make/png.js'
import { grayProfile } from '../support/make/profiles.js'
import { shown } from '../support/make/samples.js'
import { makeTiff } from '../support/make/tiff.js'
import { fromPixels } from '../support/pixels.js'

const settings = { 'processor.normalize': 'true' }

/** Each level from 0 to 255 once, through `sample`, so that a window has a far smaller range than the whole. */
const ramp = (sample, bits = 16, samples = 1) => ({
  ...{ width: 16, height: 16, samples, bits },
  data: Uint16Array.from({ length: 256 * samples }, (_, i) => Math.round(sample(Math.floor(i / samples), i % samples))),
})
const levels = shown(ramp((level) => level, 8))
const assertShows = (file, expected, options) => assertDecodes(anyFormat, file, expected, { tolerance: 1, ...options })

test('MaxSampleValue is white, whichever way up the samples are', async () => {
  await assertShows(
    makeTiff(
      ramp((level) => (level * 4095) / 255),
      { tags: { 281: 4095 } },
    ),
    levels,
  )
  await assertShows(
    makeTiff(
      ramp((level) => 1020 - 4 * level),
      { tags: { 281: 1020, 262: 0 } },
    ),
    levels,
  )
  await assertShows(
    makeTiff(
      ramp((level) => 4 * level),
      { tags: { 281: 1020, 339: 2 } },
    ),
    levels,
  )
})

test('a MaxSampleValue that the samples pass, or that is a statistic of 8 bits, changes nothing', async () => {
  for (const [samples, most] of [
    [ramp((level) => 257 * level), 255],
    [ramp((level) => level / 2, 8), 128],
  ])
    assert.equal(
      (await assertShows(makeTiff(samples, { tags: { 281: most } }), shown(samples))).description.revision,
      undefined,
    )
})

test('normalize gives every window of a dark master one range, and only when it is set', async () => {
  const dark = ramp((level) => 1000 + 2 * level)
  const dim = ramp((level) => 20 + level / 5, 8)
  const stretched = shown(dim, ([sample]) => [5 * (sample - 20)])
  for (const [file, plain, expected] of [
    [makeTiff(dark, { tile: [16, 16] }), dark, levels],
    [makePng(dark), dark, levels],
    [makeTiff(dim, { rowsPerStrip: 3 }), dim, stretched],
    [makePng(dim), dim, stretched],
  ]) {
    assert.ok((await assertShows(file, expected, { settings })).description.revision)
    await assertShows(file, shown(plain))
  }
  const jpeg = await fromPixels(shown(dim)).jpeg().toBuffer()
  const { data } = await decodeWindow(await openBytes(anyFormat, jpeg, { settings }))
  assert.deepEqual([Math.min(...data), Math.max(...data)], [0, 255])
})

test('normalize leaves alpha, missing data and a picture of one value alone', async () => {
  const withAlpha = (gray, alpha, bits) => ramp((level, channel) => (channel ? alpha : gray(level)), bits, 2)
  const dark = withAlpha((level) => 3 * level, 257 * 200, 16)
  for (const file of [makePng(dark), makeTiff(dark)])
    await assertShows(file, shown(withAlpha((level) => level, 200, 8)), { settings })
  const holed = ramp((level) => (level === 100 ? 65535 : 3 * level))
  await assertShows(
    makeTiff(holed, { tags: { 42113: '65535' } }),
    { ...levels, data: levels.data.with(100, 255) },
    { settings },
  )
  await assertShows(makePng(ramp(() => 90, 8)), shown(ramp(() => 90, 8)), { settings })
})

test('deep samples in linear light keep their shadows, and others are scaled as ever', async () => {
  const linear = ramp((level) => 65535 * (level / 255) ** 2.2)
  const files = (icc) => [
    makeTiff(linear, { tags: { 34675: icc } }),
    makePng(linear, { before: [chunk('iCCP', 'icc\0\0', deflateSync(icc))] }),
  ]
  for (const file of files(grayProfile(1)))
    assert.equal((await assertShows(file, levels)).description.colour.gamma, 2.2)
  for (const file of files(grayProfile(2.2)))
    assert.equal((await assertShows(file, shown(linear))).description.revision, undefined)
})

test('premultiplied alpha survives the curve', async () => {
  const samples = ramp((level, channel) => 26214 * (channel ? 1 : (level / 255) ** 2.2), 16, 2)
  const expected = shown(ramp((level, channel) => (channel ? 102 : level), 8, 2))
  await assertShows(makeTiff(samples, { tags: { 34675: grayProfile(1), 338: 1 } }), expected, { tolerance: 2 })
})

test('what is not read is named', async () => {
  for (const [start, name] of [
    ['II*\0\x10\0\0\0CR\x02\0', /camera raw/],
    ['\0\0\0\x18ftypcrx ', /camera raw/],
    ['IIRO\x08\0\0\0', /camera raw/],
    ['\0\0\0\x18ftypheic', /HEIF/],
    ['\0\0\0\x18ftypavif', /AVIF/],
    ['\xff\n', /JPEG XL/],
    ['8BPS', /Photoshop/],
    ['<?xml version="1.0"?>\n<svg>', /SVG/],
  ])
    await assertRefusedAtOnce(anyFormat, Buffer.from(start.padEnd(40, '\0'), 'latin1'), 501, name)
})

test('a profile that is ignored revises the master, so that no pyramid made through it is used', async () => {
  const revisionUnder = async (icc) =>
    (await openBytes(anyFormat, makeTiff(ramp(Number, 8), { tags: { 34675: icc } }))).description.revision
  assert.ok(await revisionUnder(grayProfile(0)))
  assert.equal(await revisionUnder(grayProfile(2.2)), undefined)
})

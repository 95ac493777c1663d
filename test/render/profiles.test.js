import assert from 'node:assert/strict'
import { test } from 'node:test'
import sharp from 'sharp'
import { Lcms, loadLcms } from '../../wasm/codecs/lcms.ts'
import { gridPoints } from '../../worker/raster/colour/engine.ts'
import { readMatrixProfile } from '../../worker/raster/colour/matrix-profile.ts'
import { isLinear, sampledProfile } from '../../worker/raster/colour/profile.ts'
import { createScope } from '../support/direct.js'
import {
  grayProfile,
  matrixProfile,
  parametricCurve,
  sampledCurve,
  tableProfile,
  WIDE_PRIMARIES,
  wideProfile,
} from '../support/make/profiles.js'
import { renderBytes, renderPixels, syntheticMaster } from '../support/synthetic.js'

const wide = (curve) => matrixProfile(WIDE_PRIMARIES, curve)

async function verdict(icc, model = 'rgb') {
  const warnings = []
  const profile = await sampledProfile(
    { icc, model },
    { ...createScope(), log: { warn: (line) => warnings.push(line) } },
  )
  return profile ? 'applied' : warnings.join()
}

test('matrix profiles are read as Little CMS reads them, with every kind of curve', async () => {
  const curves = [
    2.2,
    sampledCurve((value) => value ** 2, 26),
    parametricCurve(0, 1.8),
    parametricCurve(1, 2, 1.1, -0.1),
    parametricCurve(2, 2, 1.1, -0.1, 0),
    parametricCurve(3, 3, 1 / 1.16, 0.16 / 1.16, 100 / 903.3, 0.08),
    parametricCurve(4, 2, 0.9, 0, 0.71, 0.5, 0.19, 0),
  ]
  for (const [index, [icc, channels]] of [
    ...curves.map((curve) => [wide(curve), 3]),
    [grayProfile(1.8), 1],
  ].entries()) {
    const points = gridPoints(channels, 16)
    const expected = new Lcms(await loadLcms(), icc, channels, 30e6).toSrgb(points)
    const most = Math.max(
      ...Array.from(readMatrixProfile(icc, channels).toSrgb(points), (v, i) => Math.abs(v - expected[i])),
    )
    assert.ok(most / 257 < 0.6, `profile ${index} differs by ${most / 257} levels`)
  }
  for (const icc of [tableProfile(), wide(sampledCurve((value) => 0.1 + 0.9 * value)), wideProfile.subarray(0, 240)])
    assert.equal(readMatrixProfile(icc, 3), undefined)
})

test('copies of a profile share one table, whatever their date', async () => {
  const copies = [wideProfile, Buffer.from(wideProfile).fill(7, 24, 36).fill(9, 84, 100)]
  const [one, other] = await Array.fromAsync(copies, (icc) => sampledProfile({ icc, model: 'rgb' }, createScope()))
  assert.ok(one.kind === 'sums' && one === other)
})

test('a profile that is zeroed from any point on, or has a hole, is ignored with a warning', async () => {
  for (const whole of [wide(sampledCurve((value) => value ** 2)), tableProfile()]) {
    for (const share of [0.02, 0.04, 0.1, 0.4, 0.7, 0.9, 0.995]) {
      const from = Math.floor(share * whole.length)
      assert.match(await verdict(Buffer.from(whole).fill(0, from)), /ICC profile is ignored/, `from ${from}`)
    }
    for (const share of [0.2, 0.5, 0.8]) {
      const from = Math.floor(share * whole.length)
      assert.match(await verdict(Buffer.from(whole).fill(0, from, from + 256)), /is ignored/, `hole at ${from}`)
    }
  }
})

test('a senseless profile is ignored, and a strange one is applied', async () => {
  const [red, green, blue] = WIDE_PRIMARIES
  const none = [0, 0, 0]
  assert.match(await verdict(matrixProfile([none, none, blue], 2)), /is ignored/)
  assert.match(await verdict(matrixProfile([red, none, blue], 2)), /strong colour/)
  assert.match(await verdict(matrixProfile([[0.83, 0.29, 0.82], green, none], 2)), /does nothing/)
  assert.match(await verdict(wide(sampledCurve((value) => (value * 7.9) % 1))), /out of order/)
  assert.match(await verdict(grayProfile(0), 'gray'), /same one/)
  assert.match(await verdict(wide(sampledCurve(Math.round))), /no grays between/)
  const strange = [matrixProfile([green, blue, red], 2.2), wide(1), wide(sampledCurve((value) => 0.05 + 0.6 * value))]
  for (const icc of strange) assert.equal(await verdict(icc), 'applied')
})

test('a linear profile is applied through the curve that kept its shadows, and is not embedded', async () => {
  const linear = (icc, model) => isLinear(icc, model, createScope())
  assert.deepEqual(
    [await linear(wide(1), 'rgb'), await linear(grayProfile(1), 'gray'), await linear(wideProfile, 'rgb')],
    [true, true, false],
  )
  const settings = { 'processor.embed_color_profile': 'true' }
  for (const [channels, icc] of [
    [1, grayProfile(1)],
    [3, wide(1)],
  ]) {
    const levels = [0, 16, 32, 64, 128, 255]
    const data = Uint8Array.from(levels.flatMap((level) => new Array(channels).fill(level)))
    const master = syntheticMaster({ width: 6, height: 1, channels, data }, { colour: { icc, gamma: 2 }, settings })
    // sRGB's curve of (level / 255) ** 2.
    assert.deepEqual([...new Set((await renderPixels(master)).data)], [0, 13, 34, 71, 137, 255])
    assert.equal((await sharp(await renderBytes(master)).metadata()).icc, undefined)
  }
})

test('a profile for CMYK that cannot be loaded is an error that names its setting', () => {
  const inks = { width: 1, height: 1, channels: 4, data: new Uint8Array(4) }
  const settings = { 'processor.cmyk_profile': 'missing.icc' }
  const master = syntheticMaster(inks, { colour: { model: 'cmyk', alpha: false }, settings })
  return assert.rejects(renderBytes(master), { status: 500, message: /processor.cmyk_profile cannot be loaded/ })
})

test('the quick pass for matrix profiles rounds to within a level of Little CMS, and keeps grays gray', async () => {
  const adobe = [
    [0.60974, 0.31111, 0.01947],
    [0.20528, 0.62567, 0.06087],
    [0.14919, 0.06322, 0.74457],
  ]
  const lightness = parametricCurve(3, 3, 1 / 1.16, 0.16 / 1.16, 100 / 903.3, 0.08)
  const points = Uint16Array.from([
    ...gridPoints(3, 52),
    ...Array.from({ length: 768 }, (_, at) => 257 * Math.floor(at / 3)),
  ])
  const stored = {
    width: points.length / 3,
    height: 1,
    channels: 3,
    data: Uint8Array.from(points, (value) => value / 257),
  }
  for (const icc of [matrixProfile(adobe, 2.2), matrixProfile(adobe, lightness), wideProfile]) {
    assert.ok((await sampledProfile({ icc, model: 'rgb' }, createScope())).matrix)
    const expected = new Lcms(await loadLcms(), icc, 3, 30e6).toSrgb(points)
    const { data } = await renderPixels(syntheticMaster(stored, { colour: { icc } }))
    const most = data.reduce((most, level, at) => Math.max(most, Math.abs(level - expected[at] / 257)), 0)
    assert.ok(most < 1.3, `${most} levels`)
    const grays = data.subarray(-768)
    assert.ok(grays.every((level, at) => level === grays[at - (at % 3)]) && grays[0] === 0 && grays[767] === 255)
  }
})

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { planRendering } from '../../worker/render/render.ts'
import { MB } from '../../worker/runtime/budget.ts'
import { fromPixels, maxDifference, picture, toPixels } from '../support/pixels.js'
import { planFor, renderBytes, renderPixels, syntheticMaster } from '../support/synthetic.js'

function unread(width, height, options, access = 'random') {
  const master = syntheticMaster({ width, height, channels: 3 }, options)
  return { ...master, description: { ...master.description, access } }
}

const bytesFor = async (master, plan) =>
  (await planRendering(master, planFor(master, { format: 'jpg', ...plan }))).bytes

test('a picture too large to hold is turned in strips that join', async () => {
  const small = picture(130, 100, 4)
  const stored = await toPixels(fromPixels(small).resize(2600, 2401, { fit: 'fill', kernel: 'nearest' }))
  for (const degrees of [90, 180]) {
    const master = syntheticMaster(stored)
    const output = await toPixels(await renderBytes(master, { degrees }))
    assert.equal(master.requests.length, 2)
    assert.ok(output.data.equals(await fromPixels(stored).rotate(degrees).raw().toBuffer()))
  }
})

test('a tif too large to hold is still compressed, from two renderings', async () => {
  const stored = await toPixels(fromPixels(picture(130, 100, 4)).resize(3700, 3501, { fit: 'fill', kernel: 'nearest' }))
  const master = syntheticMaster(stored)
  const file = await renderBytes(master, { format: 'tif' })
  assert.equal(master.requests.length, 2)
  assert.ok(file.length < stored.data.length / 10)
  assert.ok((await toPixels(file)).data.equals(stored.data))
})

test('a large bitonal output takes its threshold from a reduced copy', async () => {
  const data = new Uint8Array(2200 * 2000).map((_, i) => (i % 2200 < 700 ? 20 : 90))
  const stored = { width: 2200, height: 2000, channels: 1, data }
  const output = await renderPixels(syntheticMaster(stored), { quality: 'bitonal' })
  assert.equal(maxDifference(output, { ...stored, data: data.map((level) => (level > 20 ? 255 : 0)) }), 0)
})

test('memory does not grow with the picture', async () => {
  const region = { x: 0, y: 0, width: 512, height: 512 }
  assert.ok((await bytesFor(unread(11280, 6344), { region, scaleFactor: 1 })) < 4 * MB)
  assert.ok((await bytesFor(unread(36000, 20000), { size: { width: 9, height: 5 } })) < 12 * MB)
  for (const plan of [{}, { format: 'tif' }, { degrees: 90 }, { degrees: 180, quality: 'bitonal' }])
    assert.ok((await bytesFor(unread(11280, 6344), plan)) < 40 * MB)
})

test('an encoder leaves room for a decoder that holds much', async () => {
  const master = unread(4000, 2500, { format: { decode: () => ({ bytes: 75 * MB }) } })
  for (const format of ['jpg', 'tif']) assert.ok((await bytesFor(master, { format })) < 96 * MB)
})

test('what cannot be done within the limits is refused, with what to ask for instead', async () => {
  await assert.rejects(bytesFor(unread(11280, 6344), { degrees: 45 }), {
    status: 501,
    message: /16 megapixels.*multiple of 90/,
  })
  await assert.rejects(bytesFor(unread(36000, 20000, {}, 'sequential'), { degrees: 90 }), {
    status: 501,
    message: /smaller region/,
  })
})

// Sizes past the limits, the master's own file, and what the old servers' tests expect.
import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import fc from 'fast-check'
import { checkLimits } from '../../worker/iiif/checks.ts'
import { reducedSize } from '../../worker/iiif/oversize.ts'
import { parsePath } from '../../worker/iiif/path.ts'
import { planRequest } from '../../worker/iiif/planner.ts'
import { parseColour } from '../../worker/settings/colour.ts'
import { rulesOf } from '../../worker/settings/rules.ts'
import { resolveSettings } from '../../worker/settings/schema.ts'
import { INFO, image, photo, startDelegates } from '../support/access.js'

const server = await startDelegates({ files: { 'my map.jpg': photo, 'a+b.jpg': photo } })
after(server.stop)

const client = (settings, answers) => server.with({ settings, answers })
const REDUCE = { 'endpoint.iiif.oversize': 'reduce', 'endpoint.iiif.serve_originals': 'false' }

function planned(version, size, subject, settings = {}, format = 'jpg') {
  const { parameters } = parsePath(`a/full/${size}/0/color.${format}`, version)
  return planRequest({ version, parameters, subject, rules: rulesOf(resolveSettings(settings)) })
}

describe('endpoint.iiif.oversize = reduce', () => {
  it('redirects to the largest size allowed, and keeps the rest of the URL', async () => {
    const cases = [
      [{ max_pixels: 60_000 }, { version: 2, size: 'full', rotation: 90 }, [200, 300]],
      [{ max_pixels: 60_000 }, { version: 1, size: 'full', file: 'native' }, [300, 200]],
      [{ max_width: 150 }, { size: '600,400' }, [150, 100]],
      [{ max_width: 150 }, { size: '600,100' }, [150, 25]],
      [{}, { version: 2, size: '900,' }, [600, 400]],
      [{ max_scale: 1.5 }, { size: '%5E2000,' }, [900, 600]],
      [{}, { version: 2, id: 'photo.jpg;1:4', size: '600,' }, [150, 100]],
      [{ max_width: 400, 'endpoint.iiif.restrict_to_sizes': true }, { size: '600,' }, [300, 200]],
    ]
    for (const [settings, parameters, expected] of cases) {
      const reducing = client({ ...REDUCE, ...settings })
      const { status, headers } = await reducing.ask(`${image(parameters)}?download`)
      assert.deepEqual([status, new URL(headers.get('location')).search], [302, '?download'])
      const { width, height } = await reducing.pixels(headers.get('location').slice(server.url.length))
      assert.deepEqual([width, height], expected, JSON.stringify(parameters))
    }
  })

  it('leaves other refusals as they are', async () => {
    const large = image({ size: '600,' })
    const settings = { ...REDUCE, max_width: 100 }
    assert.equal((await client(settings, { authorize: false }).ask(large)).status, 403)
    assert.equal((await client({ ...settings, 'endpoint.iiif.disabled_features': 'jpg' }).ask(large)).status, 501)
    assert.equal((await client(settings).ask(image({ size: '900,' }))).status, 400)
  })

  it('finds an allowed size for any picture and limits', () => {
    const side = fc.integer({ min: 1, max: 30_000 })
    const limits = fc.record({
      max_pixels: fc.nat(5e7),
      max_width: fc.nat(9000),
      max_scale: fc.constantFrom(0, 0.5, 1, 2),
    })
    const reduces = (version, width, height, asked, values) => {
      const settings = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, String(value)]))
      const plan = (size) => planned(version, size, { width, height }, settings, 'png')
      const request = plan(`${version === 3 ? '^' : ''}${asked},`)
      const size = reducedSize(request)
      checkLimits(size ? plan(size) : request)
    }
    fc.assert(fc.property(fc.constantFrom(1, 2, 3), side, side, side, limits, reduces), { seed: 1, numRuns: 500 })
  })
})

it("the master's own file stays in when endpoint.iiif.serve_originals is off", async () => {
  const path = image({ version: 2, size: 'full' })
  assert.deepEqual(await client({ max_pixels: 100 }).bytes(path), photo)
  assert.equal((await client({ max_pixels: 100, 'endpoint.iiif.serve_originals': false }).ask(path)).status, 403)
  assert.ok(photo.includes('A scanner') && !(await client(REDUCE).bytes(path)).includes('A scanner'))
})

it('max shrinks to what the format holds', () => {
  const sizeAs = (format) => Object.values(planned(3, 'max', { width: 70_000, height: 100 }, {}, format).plan.size)
  assert.deepEqual(['jpg', 'webp', 'png'].map(sizeAs), [
    [65_500, 94],
    [16_383, 23],
    [70_000, 100],
  ])
})

it('info.json lists and prefers the formats that the settings name, and the others are still served', async () => {
  const few = client({ 'endpoint.iiif.listed_formats': 'TIF', 'endpoint.iiif.preferred_formats': 'gif, png' })
  const { extraFormats, preferredFormats } = await few.json(INFO)
  assert.deepEqual(
    [extraFormats.toSorted(), preferredFormats],
    [
      ['gif', 'tif'],
      ['gif', 'png'],
    ],
  )
  assert.deepEqual((await few.json('/iiif/2/photo.jpg/info.json')).profile[1].formats.toSorted(), [
    'gif',
    'jpg',
    'png',
    'tif',
  ])
  await few.bytes(image({ size: '20,', file: 'default.webp' }))
  assert.throws(() => resolveSettings({ 'endpoint.iiif.listed_formats': 'jpeg' }), /"jpeg", which is not one of jpg/)
})

describe('as in the old servers', () => {
  it('a plus sign can be a space', async () => {
    const statuses = (settings) =>
      Promise.all(
        ['my+map.jpg', 'a+b.jpg', 'a%2Bb.jpg'].map(
          async (id) => (await client(settings).ask(`/iiif/2/${id}/info.json`)).status,
        ),
      )
    assert.deepEqual(await statuses({}), [404, 200, 200])
    assert.deepEqual(await statuses({ 'endpoint.iiif.plus_is_space': true }), [200, 404, 200])
  })

  it('maxArea is stated without a limit on scale', async () => {
    const { profile } = await client({ max_scale: 0, max_pixels: 5000 }).json('/iiif/2/photo.jpg/info.json')
    assert.equal(profile[1].maxArea, 5000)
  })

  it('an empty overlay is none, and any unknown format is 415', async () => {
    const small = image({ size: '50,' })
    assert.deepEqual(
      await client({ 'overlays.strategy': 'ScriptStrategy' }, { getOverlay: {} }).bytes(small),
      await client().bytes(small),
    )
    for (const format of ['bogus', 'x', 'tar.gz'])
      assert.equal((await client().ask(image({ file: `default.${format}` }))).status, 415)
  })

  it("a colour's alpha can be a fraction", () => {
    const alphaOf = (text) => parseColour(`rgba(0, 0, 0, ${text})`)[3]
    assert.deepEqual(['0.5', '.25', '50%', '1.0', '1', '100'].map(alphaOf), [128, 64, 128, 255, 1, 100])
    assert.throws(() => alphaOf('1.5'), /must be a CSS colour/)
  })
})

import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { decodeWindow } from '../../support/direct.js'
import { STYLES } from '../../support/jp2/block-encoder.js'
import { encode } from '../../support/jp2/encoder.js'
import { decodePackaged, encodePackaged } from '../../support/jp2/packaged.js'
import { ORDERS } from '../../support/jp2/packets.js'
import { assertLikeOpenJpeg, decodeAll, open } from '../../support/jp2/windows.js'
import { maxDifference, picture, seededRandom } from '../../support/pixels.js'

// JP2_RUNS and JP2_SEED give a longer or another run.
const check = (numRuns, arbitrary, predicate) =>
  fc.assert(fc.asyncProperty(arbitrary, predicate), {
    numRuns: Number(process.env.JP2_RUNS ?? numRuns),
    seed: Number(process.env.JP2_SEED ?? 2000),
    endOnFailure: true,
  })

const between = (min, max) => fc.noBias(fc.integer({ min, max }))
const pair = (arbitrary) => fc.tuple(arbitrary, arbitrary)
const sometimes = (arbitrary) => fc.oneof(fc.constant(undefined), arbitrary)
const powerOfTwo = (min, max) => between(min, max).map((power) => 2 ** power)
const block = fc.oneof(pair(powerOfTwo(2, 6)), fc.constantFrom([1024, 4], [4, 1024], [128, 32]))
const image = (most) =>
  fc.tuple(between(1, most), between(1, most), fc.constantFrom(1, 3), between(1, 999)).map((args) => picture(...args))

const style = {
  block,
  blockStyle: fc.oneof(fc.constant(0), between(0, 63)),
  precincts: sometimes(fc.array(pair(powerOfTwo(2, 6)), { minLength: 6, maxLength: 6 })),
}

const progression = fc.record({
  order: fc.constantFrom(...ORDERS),
  resolutions: fc.tuple(between(0, 1), between(2, 4)),
  components: fc.tuple(fc.constant(0), between(1, 3)),
  layers: between(1, 3),
})

const codingOfTile = {
  ...style,
  order: fc.constantFrom(...ORDERS),
  layers: between(1, 5),
  derived: fc.boolean(),
  colourTransform: fc.boolean(),
  sop: fc.boolean(),
  eph: fc.boolean(),
}

const encoding = fc.record({
  ...codingOfTile,
  image: image(90),
  levels: between(0, 5),
  reversible: fc.boolean(),
  offset: fc.oneof(fc.constant([0, 0]), pair(between(0, 70))),
  tileSize: sometimes(pair(between(20, 70))),
  tileShift: pair(between(0, 19)),
  changes: sometimes(fc.array(progression, { minLength: 1, maxLength: 2 })),
  parts: between(1, 4),
  interleave: fc.boolean(),
  openEnded: fc.boolean(),
  plt: fc.boolean(),
  tlm: fc.boolean(),
  packed: fc.constantFrom(undefined, undefined, 'main', 'tile'),
  dropped: fc.constantFrom(0, 0, 4, 12),
  // The package returns signed samples of up to 8 bits clipped at 0.
  depth: fc.oneof(
    fc.constant({}),
    fc.record({ precision: between(1, 16) }),
    fc.record({ precision: between(9, 16), signed: fc.constant(true) }),
  ),
  secondComponent: sometimes(fc.record(style)),
  firstTile: sometimes(fc.record(codingOfTile)),
  seed: between(1, 999),
})

test('windows of any Part 1 encoding match OpenJPEG: exactly if reversible, otherwise within one level', () =>
  check(80, encoding, async ({ image, tileShift, changes, depth, secondComponent, firstTile, ...options }) => {
    const three = image.channels === 3
    if (options.tileSize) options.tileOffset = options.offset.map((start, axis) => Math.max(0, start - tileShift[axis]))
    options.components = [depth, { ...depth, ...secondComponent }, depth]
    options.colourTransform &&= three
    if (firstTile) options.tiles = [{ ...firstTile, colourTransform: firstTile.colourTransform && three }]
    else if (changes) options.progressions = [...changes, { order: options.order }]
    const codestream = encode(image, options)
    const level = Math.ceil(255 / (2 ** (depth.precision ?? 8) - 1))
    // OpenJPEG misreads packed headers where tile-parts are interleaved or have no body.
    const twin = options.packed ? encode(image, { ...options, packed: undefined }) : codestream
    await assertLikeOpenJpeg(codestream, options.reversible ? 0 : level, { seed: options.seed, twin })
    if (options.reversible && options.dropped === 0 && level === 1)
      assert.equal(maxDifference(await decodeAll(codestream), image), 0)
  }))

const packagedEncoding = fc.record({
  image: fc.tuple(between(64, 300), between(64, 300), fc.constantFrom(1, 3)).map((args) => picture(...args)),
  levels: between(0, 5),
  order: between(0, 4),
  block,
  precision: fc.constantFrom(8, 8, 12, 16),
  tileSize: sometimes(pair(between(64, 200))),
  precinct: sometimes(pair(powerOfTwo(5, 8))),
  lossy: fc.boolean(),
  tlm: fc.boolean(),
  tileParts: fc.boolean(),
})

for (const [name, ht, loss] of [
  ['OpenJPEG', false, 12],
  ['OpenJPH', true, 0.01],
])
  test(`windows of what ${name} encodes match OpenJPEG`, () =>
    check(25, packagedEncoding, ({ image, precinct, lossy, ...options }) => {
      // The OpenJPEG package fails on deep colour, and ignores the sizes of tiles, precincts and blocks.
      if (!ht) options.precision = 8
      const precincts = precinct ? Array(options.levels + 1).fill(precinct) : []
      const codestream = encodePackaged(image, { ...options, ht, precincts, loss: lossy ? loss : undefined })
      return assertLikeOpenJpeg(codestream, lossy ? 1 : 0)
    }))

test('packet headers may be packed in the main header or in those of tile-parts', async () => {
  for (const packed of ['main', 'tile'])
    await assertLikeOpenJpeg(encode(picture(70, 50), { packed, tileSize: [40, 40], parts: 3, layers: 4, sop: true }), 0)
})

test('the last packed header may give passes and no bytes', async () => {
  const image = picture(9, 9, 1)
  for (let seed = 1; seed <= 30; seed++)
    assert.equal(
      maxDifference(await decodeAll(encode(image, { packed: 'tile', layers: 9, levels: 1, seed })), image),
      0,
    )
})

test('a region of interest is scaled back', async () => {
  const image = picture(70, 50)
  for (const reversible of [true, false]) {
    const codestream = encode(image, {
      reversible,
      levels: 2,
      components: [{ regionShift: 13 }, {}, { regionShift: 14 }],
    })
    await assertLikeOpenJpeg(codestream, reversible ? 0 : 1)
    assert.ok(maxDifference(await decodeAll(codestream), image) <= (reversible ? 0 : 2))
  }
})

test('components may have different wavelets and numbers of levels', () =>
  assertLikeOpenJpeg(
    encode(picture(90, 60), { order: 'RPCL', components: [{ levels: 2 }, { levels: 5 }, { reversible: false }] }),
    1,
  ))

test('a tile with fewer levels than the main header says still gives every level', async () => {
  const flat = { width: 128, height: 64, channels: 1, sampleAt: (x) => (x < 64 ? 40 : 200) }
  const master = await open(encode(flat, { levels: 4, tileSize: [64, 64], tiles: [undefined, { levels: 1 }] }))
  const { data } = await decodeWindow(master, { level: 4 })
  assert.deepEqual([...data], Array(4).fill([40, 40, 40, 40, 200, 200, 200, 200]).flat())
})

/** OpenJPH writes only cleanup passes. Any bytes without a stuffed bit are a valid refinement segment. */
function refinedBlock({ passCount, placeholders = 0, layers }, random) {
  return (width, height) => {
    const data = Uint8Array.from({ length: width * height }, () => (random() < 0.8 ? 128 : 100 + 56 * random())).fill(
      130,
      0,
      1,
    )
    const single = encodePackaged({ width, height, channels: 1, data }, { ht: true, levels: 0 })
    // The packet's header ends with the length of its body, which is all that lies before EOC.
    const start = single.indexOf(Buffer.from([0xff, 0x93])) + 2
    const bits = [...single.subarray(start, start + 8)].map((byte) => byte.toString(2).padStart(8, '0')).join('')
    const [prefix, extra] = /^110*10(1*)0/.exec(bits)
    const end = prefix.length + 3 + extra.length
    const cleanup = [...single.subarray(-2 - Number.parseInt(bits.slice(prefix.length, end), 2), -2)]
    const refinement = Array.from({ length: 1 + (width * height) / 6 }, () => Math.floor(random() * 255) & 0xfe)
    const passes = [
      ...Array(3 * placeholders).fill({ bytes: [], layer: 0 }),
      { bytes: cleanup, last: true, layer: Math.min(1, layers - 1) },
      { bytes: refinement, layer: layers - 1 },
      { bytes: [], layer: layers - 1 },
    ]
    return { planes: 2 + placeholders, passes: passes.slice(0, 3 * placeholders + passCount) }
  }
}

const refined = fc.record({ image: image(80), passCount: between(2, 3), causal: fc.boolean(), seed: between(1, 999) })

const encodeRefined = ({ image, causal, seed, ...passes }) =>
  encode(image, {
    levels: 1,
    layers: passes.layers,
    blockStyle: STYLES.ht | (causal ? STYLES.causal : 0),
    encodeBlock: refinedBlock(passes, seededRandom(seed)),
  })

test('HT SigProp and MagRef passes match OpenJPEG', () =>
  check(20, refined, (options) => assertLikeOpenJpeg(encodeRefined({ ...options, layers: 1 }), 0)))

test('HT placeholder passes and layers change nothing', () =>
  check(10, fc.tuple(refined, between(0, 2), between(1, 3)), async ([options, placeholders, layers]) => {
    const expected = decodePackaged(encodeRefined({ ...options, layers: 1 }))
    assert.equal(maxDifference(await decodeAll(encodeRefined({ ...options, placeholders, layers })), expected), 0)
  }))

import assert from 'node:assert/strict'
import { jp2 } from '../../../worker/formats/jp2/index.ts'
import { decodeWindow, openBytes } from '../direct.js'
import { maxDifference, seededRandom } from '../pixels.js'
import { decodePackaged } from './packaged.js'

export const open = (bytes, settings) => openBytes(jp2, bytes, { settings })

export const decodeAll = async (bytes, request) => decodeWindow(await open(bytes), request)

export function crop({ width: stride, channels, data }, { x, y, width, height }) {
  const rows = Array.from({ length: height }, (_, row) => ((y + row) * stride + x) * channels)
  return { width, height, channels, data: Buffer.concat(rows.map((at) => data.subarray(at, at + width * channels))) }
}

/** Windows of every kind in an image: the whole, its last pixel, thin ones and ordinary ones. */
export function windowsIn({ width, height }, seed) {
  const random = seededRandom(seed)
  const below = (limit) => Math.floor(random() * limit)
  const some = [
    [3, 3],
    [width, 2],
    [2, height],
    [width, height],
    [width, height],
  ].map(([wide, high]) => {
    const [x, y] = [below(width), below(height)]
    return { x, y, width: 1 + below(Math.min(wide, width - x)), height: 1 + below(Math.min(high, height - y)) }
  })
  return [...some, { x: width - 1, y: height - 1, width: 1, height: 1 }, { x: 0, y: 0, width, height }]
}

/** Holds windows of every level to OpenJPEG's decoding of the whole level, or of a `twin` with the same pixels. */
export async function assertLikeOpenJpeg(codestream, tolerance, { seed = 1, twin = codestream } = {}) {
  const master = await open(codestream)
  for (const [level, size] of master.description.levels.entries()) {
    const expected = decodePackaged(twin, level)
    assert.deepEqual([size.width, size.height], [expected.width, expected.height])
    for (const window of windowsIn(size, seed + level)) {
      const difference = maxDifference(await decodeWindow(master, { level, window }), crop(expected, window))
      assert.ok(difference <= tolerance, `Level ${level}, ${JSON.stringify(window)} is off by ${difference}`)
    }
  }
}

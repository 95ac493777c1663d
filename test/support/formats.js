import assert from 'node:assert/strict'
import sharp from 'sharp'
import { describe, formatNamed } from '../../worker/formats/index.ts'
import { decodeWindow, openBytes } from './direct.js'
import { crop, onWhite, randomWindow } from './make/samples.js'
import { maxDifference, seededRandom, toPixels } from './pixels.js'

/** Decodes all of a page, and three windows of it. Returns the opened master. */
export async function assertDecodes(
  format,
  file,
  expected,
  { tolerance = 0, seed = 1, page, settings, compare = (pixels) => pixels } = {},
) {
  const master = await openBytes(format, file, { page, settings })
  const random = seededRandom(seed)
  const whole = { x: 0, y: 0, width: expected.width, height: expected.height }
  assert.deepEqual([master.description.width, master.description.height], [expected.width, expected.height])
  for (const window of [whole, ...[1, 2, 3].map(() => randomWindow(expected, random))]) {
    const difference = maxDifference(compare(await decodeWindow(master, { window })), compare(crop(expected, window)))
    assert.ok(difference <= tolerance, `${JSON.stringify(window)} differs by ${difference}`)
  }
  return master
}

/** The same, with sharp (libvips) saying what is right. */
export async function assertLikeSharp(format, file, { page = 1, tolerance = 1, ...options } = {}) {
  const expected = await toPixels(sharp(file, { page: page - 1, ignoreIcc: true, failOn: 'error' }))
  return assertDecodes(format, file, expected, { page, tolerance, compare: onWhite, ...options })
}

export const assertRefused = (format, file, status, message, options) =>
  assert.rejects(async () => decodeWindow(await openBytes(format, file, options)), { status, message })

/** Refused from its headers alone. */
export const assertRefusedAtOnce = (format, file, status, message, options) =>
  assert.rejects(async () => openBytes(format, file, options), { status, message })

/** Whichever built-in format a file is in, with the tone that the server would give it. */
export const anyFormat = {
  describe,
  decode: (master, request) => formatNamed(master.description.format, master.scope).decode(master, request),
}

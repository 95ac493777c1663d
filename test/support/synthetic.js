// Masters made of pixels in memory, for property tests that need any pyramid, orientation or colour model quickly.
import sharp from 'sharp'
import { fromCopy } from '../../worker/serve/image.ts'
import { createScope, memoryReader } from './direct.js'
import { fromPixels, toPixels } from './pixels.js'

export function crop({ width, channels, data }, box) {
  const stride = box.width * channels
  const out = new Uint8Array(box.height * stride)
  for (let y = 0; y < box.height; y++) {
    const start = ((box.y + y) * width + box.x) * channels
    out.set(data.subarray(start, start + stride), y * stride)
  }
  return { width: box.width, height: box.height, channels, data: out }
}

/** Decodes an image, or runs a sharp pipeline, without sharp's expansion of gray to RGB. */
export async function samplesOf(image, channels) {
  const pipeline = image instanceof Uint8Array ? sharp(image) : image
  const count = channels ?? (await pipeline.metadata()).channels
  const pixels = await toPixels(count === 1 ? pipeline.extractChannel(0) : pipeline)
  if (count > 2 || pixels.channels < 3) return pixels
  const kept = (_, index) => [0, 3].includes(index % pixels.channels)
  return { ...pixels, channels: pixels.channels - 2, data: pixels.data.filter(kept) }
}

export const resized = (pixels, width, height, kernel = 'cubic') =>
  samplesOf(fromPixels(pixels).resize(width, height, { fit: 'fill', kernel }), pixels.channels)

/** Levels at these scales, each made from the one before, with sizes rounded by `round`. */
export async function pyramid(pixels, scales, round = Math.ceil, kernel = 'cubic') {
  const levels = [{ ...pixels, scale: 1 }]
  for (const scale of scales) {
    const [width, height] = [pixels.width, pixels.height].map((side) => Math.max(1, round(side / scale)))
    levels.push({ ...(await resized(levels.at(-1), width, height, kernel)), scale })
  }
  return levels
}

/** A master of one picture, or of a pyramid. `requests` lists what its decoder was asked for. */
export function syntheticMaster(picture, { orientation = 1, colour, settings, format, scope } = {}) {
  const levels = Array.isArray(picture) ? picture : [{ ...picture, scale: 1 }]
  const [{ width, height, channels }] = levels
  const requests = []
  function decode(_, request) {
    const { window } = request
    const level = levels[request.level]
    requests.push(request)
    if (
      Math.min(window.x, window.y, level.width - window.x - window.width, level.height - window.y - window.height) < 0
    )
      throw new Error(`The window ${JSON.stringify(window)} leaves the level`)
    async function* bands() {
      for (let y = 0; y < window.height; y += 7) {
        const rows = Math.min(7, window.height - y)
        yield { rows, data: crop(level, { ...window, y: window.y + y, height: rows }).data }
      }
    }
    return { bytes: 7 * window.width * channels, bands }
  }
  return {
    requests,
    page: 1,
    reader: memoryReader(new Uint8Array()),
    scope: { ...createScope(settings), ...scope },
    format: { name: 'synthetic', decode, ...format },
    description: {
      width,
      height,
      orientation,
      access: 'random',
      levels: levels.map(({ width, height, scale }) => ({ width, height, scale })),
      colour: { model: channels < 3 ? 'gray' : 'rgb', alpha: channels % 2 === 0, ...colour },
    },
  }
}

export function planFor({ description: { width, height, orientation } }, plan = {}) {
  const region = plan.region ?? {
    x: 0,
    y: 0,
    ...(orientation < 5 ? { width, height } : { width: height, height: width }),
  }
  const reduced = (side) => Math.ceil(side / (plan.scaleFactor ?? 1))
  const size = { width: reduced(region.width), height: reduced(region.height) }
  return { region, size, redactions: [], mirror: false, degrees: 0, quality: 'color', format: 'png', ...plan }
}

export async function renderBytes(master, plan) {
  return Buffer.from(await new Response(await fromCopy(master, planFor(master, plan))).arrayBuffer())
}

export const renderPixels = async (master, plan) => samplesOf(await renderBytes(master, plan))

import { type Band, channelCount, type DecodeRequest, type Decoding, type Master } from '../../contracts/format.ts'
import { area, intersection, type Rect } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { free, Lease, withLease } from '../../runtime/buffers.ts'
import { type Canvas, canvasBytes, forEachRow, paintedBands, rgbaBands } from '../shared/canvas.ts'
import { chunksOf, Feed, pacer } from '../shared/feed.ts'
import { notePatch } from '../shared/patch.ts'
import type { WebpFrame, WebpLayout } from './describe.ts'
import { decodeBitstream, webpBytes } from './picture.ts'

const SLAB_BYTES = 4 * MB
const CHUNK_BYTES = 512 << 10

/** Straight alpha over straight alpha, RFC 9649 section 2.7.1.1. */
function blend(over: number, under: number): number {
  const weight = over >>> 24
  if (weight === 255 || weight === 0) return weight ? over : under
  const rest = ((under >>> 24) * (255 - weight)) / 255
  const mixed = (shift: number) =>
    Math.round((((over >>> shift) & 255) * weight + ((under >>> shift) & 255) * rest) / (weight + rest)) << shift
  return mixed(0) | mixed(8) | mixed(16) | (Math.round(weight + rest) << 24)
}

function paintFrame(canvas: Canvas, frame: WebpFrame, part: Rect, source: Uint32Array): void {
  const { pixels } = canvas
  forEachRow(canvas, part, (to, y) => {
    const from = (y - frame.y) * frame.width + part.x - frame.x
    if (frame.opaque) pixels.set(source.subarray(from, from + part.width), to)
    else for (let x = 0; x < part.width; x++) pixels[to + x] = blend(source[from + x], pixels[to + x])
  })
}

async function paintAnimation(master: Master<WebpLayout>, canvas: Canvas): Promise<void> {
  const { reader, description, scope } = master
  const lease = new Lease()
  const { frames } = description.layout
  const last = frames[frames.length - 1]
  const pace = pacer(scope)
  let at = frames[0].start
  const feed = new Feed(chunksOf(reader, { offset: at, length: Math.min(last.end, reader.size) - at }, CHUNK_BYTES))
  try {
    for (const frame of frames) {
      const part = intersection(frame, canvas)
      if (!part) continue
      if (frame.cleared && frame !== last) {
        forEachRow(canvas, part, (start) => canvas.pixels.fill(0, start, start + part.width))
        continue
      }
      const chunks = lease.allocate(frame.end - frame.start)
      await feed.skip(frame.start - at)
      await feed.fill(chunks)
      at = frame.end
      const pixels = lease.hold(await decodeBitstream(chunks, frame, (flaw) => notePatch(master, flaw)))
      paintFrame(canvas, frame, part, new Uint32Array(pixels.buffer))
      lease.release()
      await pace(4 * area(frame))
    }
  } finally {
    await feed.close()
  }
}

/** The window is cut out inside the decoded picture, so a large one is never held twice. */
async function* stillBands(master: Master<WebpLayout>, window: Rect): AsyncGenerator<Band> {
  const { reader, description } = master
  const [frame] = description.layout.frames
  const pixels = await withLease(async (lease) => {
    const chunks = await reader.read(frame.start, Math.min(frame.end, reader.size) - frame.start, lease)
    return decodeBitstream(chunks, frame, (flaw) => notePatch(master, flaw))
  })
  try {
    const stride = 4 * window.width
    forEachRow(frame, window, (start, y) => pixels.copyWithin((y - window.y) * stride, 4 * start, 4 * start + stride))
    yield* rgbaBands(pixels.subarray(0, window.height * stride), window.width, channelCount(description.colour))
  } finally {
    free(pixels)
  }
}

export function decodeWebpPage(master: Master<WebpLayout>, { window }: DecodeRequest): Decoding {
  const { layout, colour } = master.description
  const bytesOf = (frame: WebpFrame) =>
    webpBytes(frame, frame.lossless || frame.alpha, frame.end - frame.start) + 2 * (frame.end - frame.start)
  const bytes = layout.frames.reduce((most, frame) => Math.max(most, bytesOf(frame)), 0)
  if (!layout.animated) return { bytes, bands: () => stillBands(master, window) }
  return {
    bytes: bytes + canvasBytes(window, SLAB_BYTES) + 2 * CHUNK_BYTES,
    bands: () => paintedBands(window, channelCount(colour), (canvas) => paintAnimation(master, canvas), SLAB_BYTES),
  }
}

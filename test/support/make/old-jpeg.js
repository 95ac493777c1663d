// Writes old-style JPEG (TIFF compression 6) by taking libjpeg's files apart.
import { fromPixels } from '../pixels.js'
import { crop } from './samples.js'
import { writeTiff } from './tiff.js'

async function takenApart(pixels, subsampled) {
  const image = fromPixels(pixels).toColourspace(pixels.channels === 1 ? 'b-w' : 'srgb')
  const jpeg = await image
    .jpeg({ quality: 90, optimiseCoding: false, chromaSubsampling: subsampled ? '4:2:0' : '4:4:4' })
    .toBuffer()
  const segments = []
  let at = 2
  for (; segments.at(-1)?.[1] !== 0xda; at += segments.at(-1).length)
    segments.push(jpeg.subarray(at, at + 2 + jpeg.readUInt16BE(at + 2)))
  return { segments, data: jpeg.subarray(at, -2) }
}

/**
 * `tables` is where they go: in 'fields', a 'header' of their own, a header 'without scan', the 'first strip', or a
 * 'stream' that takes in the strips. With `markers`, restart markers end the strips.
 */
export async function oldJpegTiff(pixels, { tables, rows = pixels.height, tile, subsampled = true, markers, tags }) {
  const { width, height, channels } = pixels
  const [across, down] = tile ?? [width, rows]
  const parts = []
  for (let y = 0; y < height; y += down)
    for (let x = 0; x < width; x += across)
      parts.push(
        await takenApart(crop(pixels, { x, y, width: across, height: Math.min(down, height - y) }), subsampled),
      )
  const marked = (i) => (markers && i + 1 < parts.length ? [0xff, 0xd0 + (i % 8)] : [])
  const strips = parts.map(({ data }, i) => Buffer.concat([data, Buffer.from(marked(i))]))
  const { segments } = parts[0]
  const ofMarker = (marker) => segments.filter((segment) => segment[1] === marker)
  ofMarker(0xc0)[0].writeUInt16BE(tile ? down * parts.length : height, 5)
  const header = Buffer.concat([
    Buffer.of(0xff, 0xd8),
    ...segments.slice(0, tables === 'without scan' ? -1 : undefined),
  ])

  // What the fields point to comes first in the file.
  const before = []
  const place = (bytes) => 8 + Buffer.concat(before.slice(0, before.push(bytes) - 1)).length
  const perComponent = (list) => Array.from({ length: channels }, (_, c) => place(list[Math.min(c, 1)].subarray(5)))
  const huffman = (kind) => ofMarker(0xc4).filter((segment) => segment[4] >> 4 === kind)
  const long = (...values) => ({ type: 4, values })
  const fields = {}
  if (tables === 'fields')
    for (const [tag, list] of [
      [519, ofMarker(0xdb)],
      [520, huffman(0)],
      [521, huffman(1)],
    ])
      fields[tag] = long(...perComponent(list))
  else if (tables === 'first strip') strips[0] = Buffer.concat([header, strips[0]])
  else
    Object.assign(fields, {
      513: long(place(header)),
      514: long(header.length + (tables === 'stream' ? Buffer.concat(strips).length : 0)),
    })
  if (tables === 'without scan') strips[0] = Buffer.concat([segments.at(-1), strips[0]])
  if (tables !== 'stream') place(Buffer.alloc(20, 0x55))
  const places = long(...strips.map(place))
  const counts = long(...strips.map(({ length }) => length))
  const all = {
    ...{
      256: width,
      257: height,
      258: Array(channels).fill(8),
      259: 6,
      262: channels === 1 ? 1 : 6,
      277: channels,
      512: 1,
    },
    ...(tile ? { 322: across, 323: down, 324: places, 325: counts } : { 273: places, 278: down, 279: counts }),
    530: channels === 1 ? undefined : subsampled ? [2, 2] : [1, 1],
  }
  return writeTiff([{ tags: { ...all, ...fields, ...tags }, segments: [Buffer.concat(before)] }])
}

import { decompress, decompressBytes } from '../../../wasm/decompress.ts'
import { channelCount, type DecodeRequest, type Decoding, type Master } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { area, intersection, type Rect } from '../../geometry.ts'
import { type Canvas, canvasBytes, forEachRow, packColours, paintedBands } from '../shared/canvas.ts'
import { Feed, type Pace, pacer, withRange } from '../shared/feed.ts'
import { patchLastRows } from '../shared/patch.ts'
import { blockData, type GifFrame, type GifLayout } from './describe.ts'

const PIECE_BYTES = 64 << 10
/** The first row and the step of each pass, GIF89a appendix E. */
const INTERLACED = [
  [0, 8],
  [4, 8],
  [2, 4],
  [1, 2],
]

async function paintFrame(
  file: Uint8Array,
  frame: GifFrame,
  canvas: Canvas,
  part: Rect,
  pace: Pace,
  onLoss: (rows: number) => void,
): Promise<void> {
  const gifBits = file[frame.start]
  const [offset, count] = frame.palette
  if (!(gifBits >= 1 && gifBits <= 8)) throw new CorruptImageError(`its LZW code size is given as ${gifBits}`)
  if (count === 0) throw new CorruptImageError('its palette is missing')
  const colours = packColours((index, channel) => (index < count ? file[offset + 3 * index + channel] : undefined))
  const { pixels } = canvas
  const { clearIndex } = frame
  const row = new Uint8Array(frame.width)
  const shown = row.subarray(part.x - frame.x, part.x - frame.x + part.width)
  const feed = new Feed(
    decompress({ name: 'lzw', gifBits }, blockData(file, frame.start + 1, PIECE_BYTES), area(frame)),
    pace,
  )
  let rowsLeft = part.height
  try {
    for (const [first, step] of frame.interlaced ? INTERLACED : [[0, 1]])
      for (let y = frame.y + first; y < frame.y + frame.height && rowsLeft > 0; y += step) {
        // A row that is lost repeats the one before.
        if (!feed.ranOut)
          await feed.fill(row).catch((error) => {
            if (!feed.ranOut) throw error
            onLoss(frame.height - feed.position / frame.width)
          })
        if (y < part.y || y >= part.y + part.height) continue
        const start = (y - canvas.y) * canvas.width + part.x - canvas.x
        for (let x = 0; x < shown.length; x++) if (shown[x] !== clearIndex) pixels[start + x] = colours[shown[x]]
        rowsLeft--
      }
  } finally {
    await feed.close()
  }
}

export function decodeGif(master: Master<GifLayout>, { window }: DecodeRequest): Decoding {
  const { reader, description, scope } = master
  const { frames } = description.layout
  const last = frames[frames.length - 1]
  const length = Math.min(last.end, reader.size)

  const onLoss = (rows: number) => patchLastRows(master, rows, description.height)

  function paint(file: Uint8Array) {
    const pace = pacer(scope)
    return paintedBands(window, channelCount(description.colour), async (canvas) => {
      for (const frame of frames) {
        const part = intersection(frame, canvas)
        if (!part) continue
        if (frame === last || !frame.cleared) await paintFrame(file, frame, canvas, part, pace, onLoss)
        else forEachRow(canvas, part, (start) => canvas.pixels.fill(0, start, start + part.width))
      }
    })
  }
  const bands = () => withRange(reader, { offset: 0, length }, paint)
  return { bytes: length + canvasBytes(window) + decompressBytes({ name: 'lzw' }) + 3 * PIECE_BYTES, bands }
}

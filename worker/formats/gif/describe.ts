// The blocks of a GIF file, GIF89a sections 17 to 27.

import { bufferOf, latin1 } from '../../bytes.ts'
import type { Description, Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area, type Rect, type Size } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { withLease } from '../../runtime/buffers.ts'
import { MAX_METADATA_BYTES, readMetadata } from '../metadata/index.ts'
import { covers, framesToPaint } from '../shared/animation.ts'
import { flatPicture } from '../shared/flat.ts'
import { checkFileSize, checkPage, checkSize, MAX_ICC_BYTES, MAX_PAGES } from '../shared/limits.ts'

export interface GifFrame extends Rect {
  readonly interlaced: boolean
  /** Where its colours are in the file, and how many. */
  readonly palette: readonly [offset: number, colours: number]
  /** The transparent colour, or -1. */
  readonly clearIndex: number
  readonly opaque: boolean
  /** What happens once it has been shown: its area is cleared, or restored to what it was before. */
  readonly cleared: boolean
  readonly undone: boolean
  /** Where its LZW code size is, and where its data ends. */
  readonly start: number
  readonly end: number
}

export interface GifLayout {
  /** Those that make up the page, in the order they are painted. */
  readonly frames: readonly GifFrame[]
}

const MAX_FILE_BYTES = 32 * MB
const MAX_PIXELS = 40e6
const IMAGE = 0x2c
const EXTENSION = 0x21
const GRAPHIC_CONTROL = 0xf9
const APPLICATION = 0xff
const SCREEN_BYTES = 13

const paletteAt = (offset: number, flags: number) => [offset, flags & 0x80 ? 2 << (flags & 7) : 0] as const

/** Where a run of sub-blocks ends. That is past the end of a truncated file. */
function skipBlocks(file: Uint8Array, at: number): number {
  while (file[at] > 0) at += file[at] + 1
  return at + 1
}

/** The data of the sub-blocks from `at`, joined into pieces that are each valid until the next. */
export function* blockData(file: Uint8Array, at: number, pieceBytes: number): Generator<Uint8Array> {
  const joined = new Uint8Array(Math.min(pieceBytes, file.length - at) + 255)
  while (file[at] > 0) {
    let filled = 0
    for (; file[at] > 0 && filled < pieceBytes; at += file[at] + 1) {
      const block = file.subarray(at + 1, at + 1 + file[at])
      joined.set(block, filled)
      filled += block.length
    }
    yield joined.subarray(0, filled)
  }
}

function readFrame(file: Buffer, at: number, control: number, screenPalette: GifFrame['palette']): GifFrame {
  const [x, y, width, height] = [1, 3, 5, 7].map((field) => file.readUInt16LE(at + field))
  const own = paletteAt(at + 10, file[at + 9])
  const start = own[0] + 3 * own[1]
  const flags = control ? file[control] : 0
  const disposal = (flags >> 2) & 7
  return {
    ...{ x, y, width, height, start, end: skipBlocks(file, start + 1) },
    interlaced: (file[at + 9] & 0x40) > 0,
    palette: own[1] > 0 ? own : screenPalette,
    clearIndex: flags & 1 ? file[control + 3] : -1,
    opaque: (flags & 1) === 0,
    cleared: disposal === 2,
    undone: disposal === 3 || disposal === 4,
  }
}

function readBlocks(file: Buffer) {
  const palette = paletteAt(SCREEN_BYTES, file[10])
  const frames: GifFrame[] = []
  const embedded: { xmp?: Uint8Array; icc?: Uint8Array } = {}
  let control = 0
  for (let at = SCREEN_BYTES + 3 * palette[1]; at + 10 < file.length; ) {
    if (file[at] === IMAGE) {
      const frame = readFrame(file, at, control, palette)
      if (frame.start >= file.length) break
      if (frames.push(frame) > MAX_PAGES) throw new UnsupportedImageError(`it has over ${MAX_PAGES} frames`)
      control = 0
      at = frame.end
    } else if (file[at] === EXTENSION) {
      const end = skipBlocks(file, at + 2)
      const name = file[at + 1] === APPLICATION && end - at > 14 ? latin1(file, at + 3, 11) : ''
      if (file[at + 1] === GRAPHIC_CONTROL) control = at + 3
      // XMP is stored bare, with a trailer that makes it pass for sub-blocks.
      if (name === 'XMP DataXMP' && end - at <= MAX_METADATA_BYTES) embedded.xmp = file.subarray(at + 14, end)
      if (name === 'ICCRGBG1012' && end - at <= MAX_ICC_BYTES) [embedded.icc] = blockData(file, at + 14, end - at)
      at = end
    } else if (file[at] === 0) at++
    else break
  }
  if (frames.length === 0) throw new CorruptImageError('it is truncated, or has no GIF frame')
  return { frames, ...embedded }
}

/** As in browsers, a first frame that is larger than the screen enlarges it. */
const screenOf = (file: Buffer, first: Rect): Size => ({
  width: Math.max(file.readUInt16LE(6), first.x + first.width),
  height: Math.max(file.readUInt16LE(8), first.y + first.height),
})

function parse(file: Buffer, page: number): Description<GifLayout> {
  const { frames, xmp, icc } = readBlocks(file)
  const screen = screenOf(file, frames[0])
  checkSize(screen, 'a GIF', MAX_PIXELS)
  checkPage(page, frames.length)
  // A frame that is undone leaves no trace on those after it.
  const lasting = frames.slice(0, page).filter(({ undone }, i) => !undone || i === page - 1)
  const needed = framesToPaint(lasting, screen)
  for (const frame of needed) if (area(frame) > 0) checkSize(frame, 'a GIF frame', MAX_PIXELS)
  const [first] = needed
  const alpha = !first.opaque || !covers(first, screen) || needed.slice(0, -1).some(({ cleared }) => cleared)
  return {
    format: 'gif',
    ...flatPicture(screen),
    pageCount: frames.length,
    colour: { model: 'rgb', alpha, ...(icc && { icc: new Uint8Array(icc) }) },
    ...readMetadata({ xmp }),
    layout: { frames: needed },
  }
}

export function describeGif({ reader, page, scope }: Input): Promise<Description<GifLayout>> {
  checkFileSize(reader.size, 'a GIF file', MAX_FILE_BYTES)
  const work = () => withLease(async (lease) => parse(bufferOf(await reader.read(0, reader.size, lease)), page))
  return budget.spend(Math.ceil(1.3 * reader.size) + 3 * MB, scope.signal, work)
}

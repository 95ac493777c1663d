import type { ByteRange } from '../contracts/file.ts'
import { type Band, channelCount, type DecodeRequest, type Decoding } from '../contracts/format.ts'
import { intersection, type Rect } from '../geometry.ts'
import { free } from '../runtime/buffers.ts'
import type { Manifest } from './manifest.ts'
import { tileRowBytes } from './shape.ts'
import { type GroupPlace, NotPrepared, type PyramidStore } from './store.ts'
import { decodeTile, tileCodecBytes } from './tiles.ts'

/** One read: the tiles of one group that a window touches. */
export interface TileRun extends GroupPlace, ByteRange {
  /** Each tile's place on its level, and its length. */
  readonly tiles: readonly (Rect & { readonly length: number })[]
}

/** The reads of a window, in reading order. Throws `NotPrepared` if some of its rows are not stored yet. */
export function runsOf(
  { shape }: PyramidStore,
  manifest: Manifest,
  { level, window }: DecodeRequest,
  kind: 'fine' | 'ready' = 'fine',
): TileRun[] {
  const { width, height } = shape.tile
  const whole = { ...shape.levels[level], x: 0, y: 0 }
  const runs: TileRun[] = []
  for (let row = Math.floor(window.y / height); row * height < window.y + window.height; row++) {
    const groups = manifest.levels[level][row]
    if (!groups) throw new NotPrepared('its rows are not prepared yet')
    let x = 0
    for (const [index, group] of groups.entries()) {
      const offset = kind === 'fine' ? 0 : group.fine.reduce((sum, length) => sum + length)
      const run = { level, row, index, offset, length: 0, tiles: [] as TileRun['tiles'][number][] }
      for (const length of group[kind]) {
        const place = intersection({ x, y: row * height, width, height }, whole) as Rect
        if (x + width <= window.x) run.offset += length
        else if (x < window.x + window.width) {
          run.tiles.push({ ...place, length })
          run.length += length
        }
        x += width
      }
      if (run.length > 0) runs.push(run)
    }
  }
  return runs
}

/** The bytes of a run, cut into its tiles. */
export function tilesIn({ tiles }: TileRun, bytes: Uint8Array): Uint8Array[] {
  let end = 0
  return tiles.map(({ length }) => {
    end += length
    return bytes.subarray(end - length, end)
  })
}

/**
 * Decodes a window from its runs, a row of tiles at a time. The estimate leaves out the bytes that `read` holds.
 * `read` gives the bytes of each run in turn.
 */
export function decodeRuns(
  { shape }: PyramidStore,
  window: Rect,
  runs: readonly TileRun[],
  read: () => AsyncIterable<Uint8Array>,
): Decoding {
  const channels = channelCount(shape.colour)
  const stride = window.width * channels
  const oneColumn = runs.every(({ tiles }) => tiles.length === 1 && tiles[0].x === runs[0].tiles[0].x)
  const bufferBytes = oneColumn ? 0 : Math.min(tileRowBytes(shape, window.width), window.height * stride)

  async function* rowsOfTiles(buffer: Uint8Array): AsyncGenerator<Band> {
    let index = 0
    for await (const bytes of read()) {
      const run = runs[index++]
      const stored = tilesIn(run, bytes)
      for (const [place, tile] of run.tiles.entries()) {
        const part = intersection(tile, window) as Rect
        const own = { ...part, x: part.x - tile.x, y: part.y - tile.y }
        const decoded = decodeTile(shape, stored[place], tile, own)
        if (oneColumn) {
          yield* decoded
          continue
        }
        const length = part.width * channels
        let to = (part.x - window.x) * channels
        for await (const { rows, data } of decoded)
          for (let row = 0; row < rows; row++, to += stride)
            buffer.set(data.subarray(row * length, (row + 1) * length), to)
        if (part.x + part.width === window.x + window.width)
          yield { rows: part.height, data: buffer.subarray(0, part.height * stride) }
      }
    }
  }

  async function* bands(): AsyncGenerator<Band> {
    const buffer = new Uint8Array(bufferBytes)
    try {
      yield* rowsOfTiles(buffer)
    } finally {
      free(buffer)
    }
  }
  return { bytes: bufferBytes + tileCodecBytes(shape), bands }
}

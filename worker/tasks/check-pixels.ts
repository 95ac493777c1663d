import type { DecodeRequest, Level, Master } from '../contracts/format.ts'
import { area } from '../geometry.ts'
import { givingWay } from '../pyramids/foreground.ts'
import { decode } from '../render/steps/decode.ts'
import { budget, MB } from '../runtime/budget.ts'

const TILE = 512
/** A format with an index has been walked for that, and its pixels are slow to decode. */
const MAX_INDEXED_PIXELS = 4_000_000
/** A larger master would not be read through within an invocation's subrequests and memory. */
const MAX_PIXELS = 200_000_000
const MAX_WIDTH = 20_000
const MAX_BYTES = 300 * MB

const whole = ({ width, height }: Level, level: number): DecodeRequest => ({
  level,
  window: { x: 0, y: 0, width, height },
})

/** The tile at a share of the way along a level's diagonal. */
function tileAt({ width, height }: Level, level: number, share: number): DecodeRequest {
  const [x, y] = [width, height].map((side) => Math.floor(((side - 1) * share) / TILE) * TILE)
  return { level, window: { x, y, width: Math.min(TILE, width - x), height: Math.min(TILE, height - y) } }
}

function windowsOf({ description, format, reader }: Master): DecodeRequest[] {
  const { levels, access, pageCount } = description
  const [full] = levels
  // Every level of such a master is made from all of its data.
  if (access === 'sequential') return [whole(levels[levels.length - 1], levels.length - 1)]
  const fits = area(full) <= (format.index ? MAX_INDEXED_PIXELS : MAX_PIXELS) && full.width <= MAX_WIDTH
  const ofFull =
    fits && reader.size / pageCount <= MAX_BYTES ? [whole(full, 0)] : [0, 0.5, 1].map((share) => tileAt(full, 0, share))
  // A file that was cut short loses its last tiles.
  return [...ofFull, ...levels.flatMap((level, index) => (index > 0 && level.tile ? tileAt(level, index, 1) : []))]
}

/** Decodes a page and drops the pixels, so that damage throws and patches are reported. A large one is sampled. */
export async function checkPixels(master: Master): Promise<void> {
  const { scope } = master
  for (const request of windowsOf(master)) {
    const raster = givingWay(await decode(master, request), scope)
    await budget.spend(raster.bytes, scope.signal, async () => {
      for await (const _band of raster.bands());
    })
  }
}

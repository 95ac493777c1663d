import type { ByteReader } from '../contracts/file.ts'
import {
  channelCount,
  type DecodeRequest,
  type Decoding,
  type Format,
  type Level,
  type Master,
} from '../contracts/format.ts'
import { encoders } from '../encoders/index.ts'
import { jpegShortcut } from '../formats/tiff/jpeg-shortcut.ts'
import { area, intersection, type Rect, sameSize } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { reorientationOf } from '../render/orientation.ts'
import { hiddenOnLevel } from '../render/steps/redact.ts'
import { budget, MB } from '../runtime/budget.ts'
import { Lease } from '../runtime/buffers.ts'
import type { Manifest } from './manifest.ts'
import { ownLevel, type PyramidShape } from './shape.ts'
import { NotPrepared, type PyramidStore } from './store.ts'
import { decodeRuns, runsOf, type TileRun, tilesIn } from './window.ts'

/** A window's tiles are all read before its first row, so that a failure cannot cut a response short. */
const MAX_WINDOW_BYTES = 32 * MB
const MAX_WINDOW_READS = 100
/**
 * How far the pyramid spreads a pixel of the master in any level, in that level's pixels. Each level adds a JPEG block (8) and the reach
 * of the widest filter (3) to half of what the last one had, which tends to 22.
 */
const BLEED = 24
/** Resampling a level to nearly its own size blurs it, so pixels off its grid come from one this much finer. */
const OVERSAMPLING = 4 / 3
/** A level's size and an output's are both rounded. */
const TOLERANCE = 1.01

/** Whether the pyramid's tiles are fine enough for the plan's output. */
export function serves({ jpeg }: PyramidShape, plan: Plan, { scope }: Master): boolean {
  if (!jpeg) return true
  const quality = encoders[plan.format].lossyQuality({ plan, scope, wholeImage: false })
  return quality !== undefined && quality <= jpeg.serves && plan.quality !== 'bitonal'
}

/** Where redacted boxes can show on a level of the pyramid, whichever of the master's levels it was made from. */
function tracesOn({ scale }: Level, master: Master, redactions: readonly Rect[]): Rect[] {
  return master.description.levels.flatMap((own, index) => {
    const ratio = own.scale / scale
    return (ratio > 1 ? [] : hiddenOnLevel(master, index, redactions)).map(({ x, y, width, height }) => ({
      x: x * ratio - BLEED,
      y: y * ratio - BLEED,
      width: width * ratio + 2 * BLEED,
      height: height * ratio + 2 * BLEED,
    }))
  })
}

/** The smallest level from which the plan comes out as sharp as from the master, and in the same place, or -1. */
export function levelFor({ description }: Master, plan: Plan, { levels, first }: PyramidShape): number {
  const { region, size, scaleFactor } = plan
  const { flipX, flipY } = reorientationOf(description.orientation)
  const reduction = scaleFactor ?? Math.min(region.width / size.width, region.height / size.height)
  // The tiles of a flipped picture are counted from the far edge, where a level may end in part of a pixel.
  const onGrid = (scale: number) =>
    scale === scaleFactor && !(flipX && description.width % scale) && !(flipY && description.height % scale)
  // A whole picture joins no neighbour, and a little sharpness is not worth a pass over the master.
  const lastResort = (index: number) => index === first && area(region) === area(description)
  const suits = (level: Level, index: number) =>
    index >= first &&
    (index === 0 || level.scale <= reduction * TOLERANCE) &&
    (ownLevel(description, level) >= 0 ||
      onGrid(level.scale) ||
      level.scale * OVERSAMPLING <= reduction ||
      lastResort(index))
  return levels.findLastIndex(suits)
}

const lengthOf = (runs: readonly TileRun[]) => runs.reduce((sum, { length }) => sum + length, 0)

/** A window of ready tiles: one as it is stored, or several cut and joined without loss. */
async function readyJpeg(
  { reader, scope }: Master,
  store: PyramidStore,
  manifest: Manifest,
  request: Required<DecodeRequest>,
): Promise<Uint8Array | undefined> {
  const { tile, levels, colour } = store.shape
  const runs = runsOf(store, manifest, request, 'ready')
  const tiles = runs.flatMap((run) => run.tiles)
  if (tiles.length === 1 && sameSize(tiles[0], request.window))
    return budget.spend(lengthOf(runs), scope.signal, () => store.readGroup(manifest, runs[0]))
  // Only the lengths are used, but in a TIFF an offset of 0 is that of a tile that was never written.
  const locate = () => tiles.map(({ length }) => ({ offset: 1, length }))
  const readRanges: ByteReader['readRanges'] = async (_ranges, _spareBytes, lease) =>
    (await store.readGroups(manifest, runs, lease)).flatMap((bytes, index) => tilesIn(runs[index], bytes))
  const grid = { ycbcr: true, channels: channelCount(colour), tile, size: levels[request.level], locate }
  return jpegShortcut({ reader: { ...reader, readRanges }, scope }, grid, request)
}

/** The pyramid as a master, for one plan. Rendering it throws `NotPrepared` where the real master must be used. */
export function copyOf(master: Master, plan: Plan, store: PyramidStore, manifest: Manifest): Master {
  const { colour, jpeg } = store.shape
  const levels = store.shape.levels.slice(0, levelFor(master, plan, store.shape) + 1)
  let decoded = false

  // Hiding all that a box may have bled into would make it larger than it is on the master.
  function checkClear({ level, window }: DecodeRequest): void {
    if (tracesOn(levels[level], master, plan.redactions).some((box) => intersection(box, window)))
      throw new NotPrepared('it is near a redaction')
  }

  function decode(_: Master, request: DecodeRequest): Decoding {
    checkClear(request)
    const runs = runsOf(store, manifest, request)
    // A second window would be read after the response had begun.
    if (decoded || lengthOf(runs) > MAX_WINDOW_BYTES || runs.length > MAX_WINDOW_READS)
      throw new NotPrepared('it is too large to read ahead')
    decoded = true
    const decoding = decodeRuns(store, request.window, runs, async function* () {
      const lease = new Lease()
      try {
        yield* await store.readGroups(manifest, runs, lease)
      } finally {
        lease.release()
      }
    })
    return { ...decoding, bytes: decoding.bytes + lengthOf(runs) }
  }

  async function asJpeg(copy: Master, request: Required<DecodeRequest>) {
    checkClear(request)
    return request.lossyQuality === jpeg?.readyQuality ? readyJpeg(copy, store, manifest, request) : undefined
  }

  const description = { ...master.description, levels, colour, access: 'random', layout: undefined } as const
  const format: Format = { name: 'prepared', sniff: () => false, describe: async () => description, decode, asJpeg }
  return { ...master, description, format }
}

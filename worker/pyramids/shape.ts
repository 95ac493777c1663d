import type { CachedMaster } from '../cache/keys.ts'
import { type Colour, channelCount, type Description, type Level } from '../contracts/format.ts'
import { digest } from '../digest.ts'
import { area, type Size, sameSize } from '../geometry.ts'
import { MB } from '../runtime/budget.ts'
import { fields, type Settings } from '../settings/schema.ts'

/** Changes with anything that decides what is stored or how it is read. Other versions are left to expire. */
export const VERSION = 1

const TILE_WIDTH = 512
/** An overview starts with the first level of at most this many pixels, or half as many if its tiles are lossless. */
export const OVERVIEW_PIXELS = 4_000_000
/** A row of tiles is held whole, so a wide master gets lower tiles. */
const TILE_HEIGHTS = [512, 256, 128, 64, 32]
const MAX_ROW_BYTES = 18 * MB
/** Keeps the manifest, which lists every tile, near a megabyte. */
const MAX_TILES = 100_000
/** The JPEG quality of a copy that costs outputs up to some quality less than 0.5 dB. Finer outputs need a lossless one. */
const QUALITIES = [
  { serves: 80, quality: 96 },
  { serves: 90, quality: 99 },
]

interface JpegTiles {
  /** Of the tiles that are decoded. */
  readonly quality: number
  /** The finest output that may be made from them. */
  readonly serves: number
  /** Of the second copy of each tile, which is sent as it is. */
  readonly readyQuality: number
}

/** The shape of one master's pyramid or overview. It follows from the master and the settings, so it is not stored. */
export interface PyramidShape {
  /** What the keys of its objects start with. An overview's one object has this key. */
  readonly prefix: string
  readonly tile: Size
  /** Each is half the one before, rounded up; the last fits in a viewer's tile. */
  readonly levels: readonly Level[]
  /** The index of the largest level that is stored. */
  readonly first: number
  /** Of the stored samples. */
  readonly colour: Colour
  /** Whether the master's samples are converted to sRGB before they are stored. */
  readonly converted: boolean
  /** Missing if the tiles are lossless. */
  readonly jpeg?: JpegTiles
}

function levelsOf({ width, height }: Size): Level[] {
  const levels = [{ scale: 1, width, height }]
  for (let scale = 2; (2 * Math.max(width, height)) / scale > TILE_WIDTH; scale *= 2)
    levels.push({ scale, width: Math.ceil(width / scale), height: Math.ceil(height / scale) })
  return levels
}

function storedColour(colour: Colour, settings: Settings): Pick<PyramidShape, 'colour' | 'converted'> {
  const { model, alpha } = colour
  if (settings['processor.embed_color_profile'] && (model === 'gray' || model === 'rgb'))
    return { colour, converted: false }
  return { colour: { model: model === 'gray' ? 'gray' : 'rgb', alpha }, converted: true }
}

/** Settings that act on an output only, and those that version 1 of the key already covers. */
const NOT_OF_PIXELS = /^processor\.((jpg|png|webp|tif|jp2)\.|dpi$|background_color|(up|down)scale_|sharpen|embed_color)/
const PIXEL_SETTINGS = Object.keys(fields).filter(
  (key) => key.startsWith('processor.') && fields[key].changesBytes && !NOT_OF_PIXELS.test(key),
) as (keyof Settings)[]

/** What else decides the pixels. It is empty in the ordinary case, which so keeps the keys of version 0.1.0. */
function departures({ revision }: Description, settings: Settings, first: number): unknown[] {
  const changed = PIXEL_SETTINGS.filter((key) => settings[key] !== fields[key].default)
  return revision || first || changed.length > 0 ? [revision, first, changed.map((key) => [key, settings[key]])] : []
}

/** The levels from `first` down. Undefined if there are none, or they are too large. */
function shapeFrom(master: CachedMaster, kind: string, firstOf: (levels: Level[], lossy: boolean) => number) {
  const { description, folder, reader, page } = master
  const { settings } = master.scope
  const { colour, converted } = storedColour(description.colour, settings)
  const readyQuality = settings['processor.jpg.quality']
  const fine = colour.alpha ? undefined : QUALITIES.find(({ serves }) => readyQuality <= serves)
  const jpeg = fine && { ...fine, readyQuality }
  const levels = levelsOf(description)
  const first = firstOf(levels, !!jpeg)
  const largest = levels[first]
  const heightFor = ({ width }: Size) =>
    TILE_HEIGHTS.find((rows) => rows * width * channelCount(colour) <= MAX_ROW_BYTES)
  // The overview of a flat master has its pyramid's tiles, so that it can be cut from that.
  const height = largest && ((description.access === 'sequential' && heightFor(description)) || heightFor(largest))
  if (!height || area(largest) > 0.75 * MAX_TILES * TILE_WIDTH * height) return undefined
  const source = [reader.key, page, description.format, description.width, description.height]
  const decisive = [converted, jpeg, settings['processor.downscale_filter'], settings['processor.downscale_linear']]
  const prefix = `${folder}${kind}/${digest(VERSION, source, decisive, ...departures(description, settings, first))}/`
  return { prefix, tile: { width: TILE_WIDTH, height }, levels, first, colour, converted, jpeg } satisfies PyramidShape
}

/** The levels that the master cannot give quickly: all, if it can only be read from its start. */
export function pyramidShape(master: CachedMaster): PyramidShape | undefined {
  const { access, levels } = master.description
  const coarsest = access === 'sequential' ? 0 : levels[levels.length - 1].scale
  return shapeFrom(master, 'prepared', (all) => all.findIndex(({ scale }) => scale > coarsest))
}

export const overviewShape = (master: CachedMaster): PyramidShape | undefined =>
  shapeFrom(master, 'overview', (levels, lossy) =>
    levels.findIndex((level) => area(level) <= OVERVIEW_PIXELS / (lossy ? 1 : 2)),
  )

/** The index of the master's own level that is the same as one of the pyramid's, or -1. */
export const ownLevel = ({ levels }: Description, level: Level): number =>
  levels.findIndex((own) => own.scale === level.scale && sameSize(own, level))

export const tileRowsOf = ({ levels, first, tile }: PyramidShape, level: number): number =>
  level < first ? 0 : Math.ceil(levels[level].height / tile.height)

/** The bytes of pixels in one row of tiles that is `width` wide. */
export const tileRowBytes = ({ tile, colour }: PyramidShape, width: number): number =>
  tile.height * width * channelCount(colour)

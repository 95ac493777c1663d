import type { CachedMaster } from '../cache/keys.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { DecodeRequest, Description, Level } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError, SourceChangedError } from '../errors.ts'
import { area, uprightSize } from '../geometry.ts'
import { wantsPyramid } from '../pyramids/index.ts'
import { budget, MB } from '../runtime/budget.ts'
import { reopenMaster } from '../serve/master.ts'
import { openReader } from '../storage/reader.ts'
import { checkPixels } from '../tasks/check-pixels.ts'
import type { LevelReport, Report, TileCost } from './reports.ts'

const TILE = 512
/** A tile of a sequential master costs most of the file, so larger ones are not tried. */
const MAX_SEQUENTIAL_BYTES = 32 * MB
/** Measuring stops here, well within a request's subrequests. */
const MAX_READS = 300
const MAX_PATCHES = 5

/** More than any 512 px tile needs, even uncompressed at 16 bits. */
const HEAVY_TILE_BYTES = 2.5 * MB
/** Six round trips, at six connections. */
const MANY_READS = 36

const COLOUR_NAMES = { gray: 'Grey', rgb: 'RGB', cmyk: 'CMYK', lab: 'CIELAB' }

function generalFacts(description: Description, fileBytes: number): Report['facts'] {
  const { width, height } = uprightSize(description, description.orientation)
  const { model, alpha, icc } = description.colour
  return {
    Format: description.format,
    Size: `${width} × ${height} (${(area(description) / 1e6).toFixed(1)}\u00a0MP)`,
    'File size': fileBytes < MB ? `${Math.ceil(fileBytes / 1000)} kB` : `${(fileBytes / MB).toFixed(1)} MB`,
    Colour: `${COLOUR_NAMES[model]}${alpha ? ' with alpha' : ''}${icc ? ', ICC profile' : ''}`,
    ...(description.pageCount > 1 && { Pages: description.pageCount }),
    ...(description.orientation > 1 && { 'EXIF orientation': description.orientation }),
    Access: description.access === 'random' ? 'Any part can be read alone' : 'Read from the start each time',
  }
}

/** The tile that a viewer would ask for in the middle of a level. */
function middleTile({ width, height }: Level, level: number): DecodeRequest {
  const [x, y] = [width, height].map((side) => Math.floor(side / 2 / TILE) * TILE)
  return { level, window: { x, y, width: Math.min(TILE, width - x), height: Math.min(TILE, height - y) } }
}

/** Decodes a tile as an isolate would that knows the master's description and indexes but holds none of its bytes. */
async function measure(master: CachedMaster, request: DecodeRequest): Promise<TileCost> {
  const cost = { reads: 0, bytes: 0 }
  const counted: StoredFile = {
    location: crypto.randomUUID(),
    async read(range, options) {
      const result = await master.file.read(range, options)
      cost.reads++
      cost.bytes += result.bytes.length
      return result
    },
  }
  const scope = { ...master.scope, cache: { read: true, write: false } }
  const reader = await openReader(counted, scope, master.reader)
  const decoding = await master.format.decode({ ...master, scope, reader }, request)
  await budget.spend(decoding.bytes, scope.signal, async () => {
    for await (const _band of decoding.bands()) scope.signal.throwIfAborted()
  })
  return { ...cost, memory: decoding.bytes }
}

async function measureLevels(master: CachedMaster): Promise<{ levels: LevelReport[]; problem?: string }> {
  const { description, reader, format } = master
  const levels: LevelReport[] = description.levels.map(({ width, height, scale, tile }) => {
    return { width, height, scale, tile }
  })
  if (description.access === 'sequential' && reader.size > MAX_SEQUENTIAL_BYTES) return { levels }
  let reads = 0
  try {
    for (let index = 0; index < levels.length && reads < MAX_READS; index++) {
      const request = middleTile(levels[index], index)
      // Planning once builds any index that the file lacks, which later tiles do not pay for.
      await format.decode(master, request)
      const cost = await measure(master, request)
      levels[index] = { ...levels[index], cost }
      reads += cost.reads
    }
    // Damage can be anywhere, and a small file is soon read.
    if (reader.size <= MAX_SEQUENTIAL_BYTES) await checkPixels(master)
    return { levels }
  } catch (error) {
    if (!(error instanceof HttpError) || error instanceof SourceChangedError) throw error
    return { levels, problem: error.message }
  }
}

/** Formats spell their labels in their own ways: `restartInterval`, `byte order`. */
function sentenceCase(label: string): string {
  const spaced = label.replace(/(?<=^[a-z]+|[a-z]{3})[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`)
  return spaced.charAt(0).toUpperCase() + spaced.slice(1)
}

/** What the measurements show, for a master in which its format found no fault. */
function measuredAdvice(levels: LevelReport[]): string[] {
  const worst = (measure: keyof TileCost) => Math.max(...levels.map(({ cost }) => cost?.[measure] ?? 0))
  const remedy = 'A TIFF pyramid with compressed 512 px tiles at every level needs one small read.'
  if (worst('bytes') > HEAVY_TILE_BYTES)
    return [`One tile reads up to ${(worst('bytes') / MB).toFixed(1)} MB. ${remedy}`]
  return worst('reads') > MANY_READS ? [`One tile takes up to ${worst('reads')} reads of storage. ${remedy}`] : []
}

function preparationAdvice(master: CachedMaster): string[] {
  const { env, settings } = master.scope
  if (!wantsPyramid(master)) return []
  const outcome = 'so that a tiled pyramid of this master is prepared.'
  if (!env.CACHE) return [`Bind a bucket as \`CACHE\`, ${outcome}`]
  return settings['cache.server.source.enabled'] ? [] : [`Turn on \`cache.server.source.enabled\`, ${outcome}`]
}

async function reportOn(master: CachedMaster, identifier: string, patches: ReadonlySet<string>): Promise<Report> {
  const { description, format, reader } = master
  const { facts = {}, advice = [] } = format.inspect?.(description) ?? {}
  const { levels, problem } = await measureLevels(master)
  const labelled = Object.entries(facts).map(([label, value]) => [sentenceCase(label), value])
  const problems = problem ? [`A tile could not be decoded. ${problem}`] : []
  for (const flaw of patches)
    problems.push(`It is damaged, and is served patched: ${flaw}. Replace it with a sound copy.`)
  return {
    identifier,
    facts: { ...generalFacts(description, reader.size), ...Object.fromEntries(labelled) },
    levels,
    tileSize: TILE,
    advice: [...problems, ...(advice.length > 0 ? advice : measuredAdvice(levels)), ...preparationAdvice(master)],
  }
}

/** How a master is laid out, what a tile costs to read at each level, and how to make it faster. */
export async function inspect(scope: Scope, identifier: string, page: number, file: StoredFile): Promise<Report> {
  const patches = new Set<string>()
  const onPatch = (flaw: string) => void (patches.size < MAX_PATCHES && patches.add(flaw))
  const wanted = { scope, identifier, page, file, onPatch }
  // A cached description does not tell what was patched in making it.
  const master = await reopenMaster(wanted)
  return reportOn(master, identifier, patches)
}

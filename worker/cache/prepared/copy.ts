import type { DecodeRequest, Decoding, Format, Master } from '../../formats/format.ts'
import { intersection, type Rect } from '../../geometry.ts'
import type { Plan } from '../../iiif/plan.ts'
import { encoders } from '../../pipeline/encoders/index.ts'
import { hiddenOnLevel } from '../../pipeline/steps/redact.ts'
import { MB } from '../../runtime/budget.ts'
import type { Layout } from './layout.ts'
import type { Manifest } from './manifest.ts'
import { NotPrepared, type Store } from './store.ts'
import { decodeRuns, runsOf } from './window.ts'

/** A window's tiles are all read before its first row, so that a failure cannot cut a response short. */
const MAX_WINDOW_BYTES = 32 * MB
const MAX_WINDOW_READS = 100
/**
 * How far a hidden pixel can show in any level, in that level's pixels. Each level adds a JPEG block (8) and the reach
 * of the widest filter (3) to half of what the last one had, which tends to 22.
 */
const BLEED = 24

/** Whether the pyramid's tiles are fine enough for the plan's output. */
export function serves({ jpeg }: Layout, plan: Plan, { scope }: Master): boolean {
  if (!jpeg) return true
  const quality = encoders[plan.format].lossyQuality({ plan, scope, wholeImage: false })
  return quality !== undefined && quality <= jpeg.serves && plan.quality !== 'bitonal'
}

const grown = ({ x, y, width, height }: Rect, by: number): Rect => ({
  x: x - by,
  y: y - by,
  width: width + 2 * by,
  height: height + 2 * by,
})

/** The pyramid as a master, for one plan. Rendering it throws `NotPrepared` where the real master must be used. */
export function copyOf(master: Master, plan: Plan, store: Store, manifest: Manifest): Master {
  const { levels, colour } = store.layout
  let decoded = false

  function decode(copy: Master, request: DecodeRequest): Decoding {
    // Hiding all that a box may have bled into would make it larger than it is on the master.
    if (
      hiddenOnLevel(copy, request.level, plan.redactions).some((box) => intersection(grown(box, BLEED), request.window))
    )
      throw new NotPrepared('it is near a redaction')
    const runs = runsOf(store, manifest, request)
    const storedBytes = runs.reduce((sum, { length }) => sum + length, 0)
    // A second window would be read after the response had begun.
    if (decoded || storedBytes > MAX_WINDOW_BYTES || runs.length > MAX_WINDOW_READS)
      throw new NotPrepared('it is too large to read ahead')
    decoded = true
    let stored: Uint8Array[]
    const decoding = decodeRuns(store, request.window, runs, (index) => stored[index])
    return {
      bytes: decoding.bytes + storedBytes,
      async *bands() {
        stored = await store.readPieces(manifest, runs)
        yield* decoding.bands()
      },
    }
  }

  const description = { ...master.description, levels, colour, access: 'random', layout: undefined } as const
  const format: Format = { name: 'prepared', sniff: () => false, describe: async () => description, decode }
  return { ...master, description, format }
}

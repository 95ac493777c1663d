import type { Band, DecodeRequest, Master } from '../contracts/format.ts'
import { encoders } from '../encoders/index.ts'
import { joined } from '../encoders/jpeg/write-headers.ts'
import { area, intersection, type Rect, rotatedSize } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { bandBytes, bandRows, shortBands } from '../raster/bands.ts'
import type { Raster, Rendered } from '../raster/raster.ts'
import { encodeRequestFor } from '../render/encode-request.ts'
import type { Rendering } from '../render/output.ts'
import { planRendering, render } from '../render/render.ts'
import { decode } from '../render/steps/decode.ts'
import { budget, MB } from '../runtime/budget.ts'
import { free } from '../runtime/buffers.ts'
import type { Settings } from '../settings/schema.ts'
import { cropRows } from './crop.ts'
import { wantsOverview } from './need.ts'
import { OVERVIEW_PIXELS } from './shape.ts'

const MAX_ORDERS = 32
/** For the decoder and all the renderings of one pass. A preparation fits beside it. */
const MAX_PASS_BYTES = 64 * MB

export interface PassRequest {
  readonly plan: Plan
  readonly settings: Settings
}

/** Hands bands from the one decoder to one rendering, and waits while each is in use. */
class BandFeed {
  #next = Promise.withResolvers<Band | { error: unknown }>()
  #used?: () => void
  #closed = false

  async *bands(rows: number): AsyncGenerator<Band> {
    while (rows > 0) {
      const band = await this.#next.promise
      if ('error' in band) throw band.error
      this.#next = Promise.withResolvers()
      rows -= band.rows
      yield band
      this.#used?.()
    }
  }

  async offer(band: Band): Promise<void> {
    if (this.#closed) return
    await new Promise<void>((resolve) => {
      this.#used = resolve
      this.#next.resolve(band)
    })
  }

  fail(error: unknown): void {
    this.#next.resolve({ error })
  }

  close(): void {
    this.#closed = true
    this.#used?.()
  }
}

interface SharedRendering<Owner> extends DecodeRequest {
  readonly order: Owner
  readonly feed: BandFeed
  readonly rendering: Rendering
}

/** Plans an order on a master whose pixels will come from a feed. Undefined unless it reads exactly one window. */
async function partFor<Owner extends PassRequest>(
  master: Master,
  order: Owner,
): Promise<SharedRendering<Owner> | undefined> {
  const feed = new BandFeed()
  const requests: DecodeRequest[] = []
  const format = {
    ...master.format,
    decode(_: Master, request: DecodeRequest) {
      requests.push(request)
      return { bytes: 0, bands: () => feed.bands(request.window.height) }
    },
  }
  // Only the pass's own decode is counted.
  const scope = { ...master.scope, settings: order.settings, meter: undefined }
  const rendering = await planRendering({ ...master, format, scope }, order.plan)
  return requests.length === 1 ? { ...requests[0], order, feed, rendering } : undefined
}

/**
 * The first part and those that can share its decode. Any level costs a whole pass, so where an overview will soon
 * stand in for the small ones, the largest of them that is wanted serves for the rest.
 */
async function onOneLevel<Owner extends PassRequest>(
  master: Master,
  parts: SharedRendering<Owner>[],
): Promise<SharedRendering<Owner>[]> {
  const { description } = master
  const isSmall = ({ level, order }: SharedRendering<Owner>) =>
    area(description.levels[level]) <= OVERVIEW_PIXELS && order.plan.redactions.length === 0
  const isLossy = ({ order }: SharedRendering<Owner>) =>
    encoders[order.plan.format].lossyQuality(encodeRequestFor(master, order.plan))
  const small = wantsOverview(master) ? parts.filter((part) => isSmall(part) && isLossy(part)) : []
  if (small[0] !== parts[0]) return parts.filter(({ level }) => level === parts[0].level)
  const level = Math.min(...small.map((part) => part.level))
  const upTo = { ...master, description: { ...description, levels: description.levels.slice(0, level + 1) } }
  const shared = await Promise.all(small.map((part) => (part.level === level ? part : partFor(upTo, part.order))))
  return shared[0] ? shared.filter((part) => part !== undefined) : [parts[0]]
}

/** A result is joined here even where `render` would have streamed it. */
const bytesOf = ({ order: { plan }, rendering }: SharedRendering<PassRequest>): number =>
  rendering.bytes + 2 * Math.max(0, 4 * area(rotatedSize(plan.size, plan.degrees)) - rendering.wholeBytes)

function boundsOf(windows: readonly Rect[]): Rect {
  const x = Math.min(...windows.map((window) => window.x))
  const y = Math.min(...windows.map((window) => window.y))
  const width = Math.max(...windows.map((window) => window.x + window.width)) - x
  return { x, y, width, height: Math.max(...windows.map((window) => window.y + window.height)) - y }
}

async function distribute(raster: Raster, bounds: Rect, parts: readonly SharedRendering<unknown>[]): Promise<void> {
  const { channels } = raster
  const scratch = new Uint8Array(bandBytes(raster))
  try {
    for await (const { top, rows, data } of shortBands(raster, bandRows(raster)))
      for (const { window, feed } of parts) {
        const y = bounds.y + top
        const wanted = intersection(window, { ...bounds, y, height: rows })
        if (!wanted) continue
        const inBand = { ...wanted, x: wanted.x - bounds.x, y: wanted.y - y }
        await feed.offer(cropRows(data, { stride: bounds.width * channels, channels }, inBand, scratch))
      }
  } catch (error) {
    for (const { feed } of parts) feed.fail(error)
  } finally {
    free(scratch)
  }
}

/**
 * Renders the first order, and as many of the others as can share its level and fit in memory, from one decode and under
 * one reservation. Each of those is settled as soon as it is done; the rest are left alone.
 */
export async function renderTogether<Owner extends PassRequest>(
  master: Master,
  [first, ...others]: readonly Owner[],
  settle: (order: Owner, outcome: PromiseSettledResult<Rendered>) => void,
): Promise<void> {
  const lead = await partFor(master, first)
  if (!lead) return settle(first, { status: 'fulfilled', value: await render(master, first.plan) })
  const planned = [lead]
  for (const order of others.slice(0, MAX_ORDERS)) {
    // An order that cannot be planned meets its error when it leads a pass.
    const part = await partFor(master, order).catch(() => undefined)
    if (part) planned.push(part)
  }
  const candidates = await onOneLevel(master, planned)
  const { level } = candidates[0]

  const planFor = async (parts: SharedRendering<Owner>[]) => {
    const bounds = boundsOf(parts.map(({ window }) => window))
    const raster = await decode(master, { level, window: bounds })
    const bytes = parts.reduce((sum, part) => sum + bytesOf(part), raster.bytes + bandBytes(raster))
    return { parts, bounds, raster, bytes }
  }
  let pass = await planFor(candidates)
  while (pass.bytes > MAX_PASS_BYTES && pass.parts.length > 1) pass = await planFor(pass.parts.slice(0, -1))
  const { parts, bounds, raster, bytes } = pass

  async function finish({ order, feed, rendering }: SharedRendering<Owner>) {
    const [outcome] = await Promise.allSettled([Array.fromAsync(rendering.chunks()).then(joined)])
    feed.close()
    settle(order, outcome)
  }
  await budget.spend(bytes, master.scope.signal, () =>
    Promise.all([distribute(raster, bounds, parts), ...parts.map(finish)]),
  )
}

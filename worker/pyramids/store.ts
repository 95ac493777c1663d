import { tryRead } from '../cache/failures.ts'
import type { ByteRange } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { CONNECTIONS } from '../storage/spans.ts'
import { isComplete, type Manifest, parseManifest, type TileGroup } from './manifest.ts'
import type { PyramidShape } from './shape.ts'

/** How long an unfinished or missing pyramid is taken to stay so. */
const RECHECK_MS = 1000
const BYTES_PER_TILE = 48

const manifests = new MemoryCache<{ manifest?: Manifest; checked: number }>('prepared pyramids', 8 * MB)
/** The `created` of pyramids that were found to lack a group. */
const damaged = new MemoryCache<number>('damaged pyramids', 0.1 * MB)

/** The pyramid cannot serve this request. The master can. */
export class NotPrepared extends Error {}

export interface GroupPlace {
  readonly level: number
  readonly row: number
  /** From the left. */
  readonly index: number
}

/** One pyramid's objects in the cache bucket, as one request or run sees them. It never deletes. */
export class PyramidStore {
  readonly shape: PyramidShape
  /** Reads and writes so far. */
  subrequests = 0
  readonly #bucket: R2Bucket
  readonly #scope: Scope

  constructor(bucket: R2Bucket, shape: PyramidShape, scope: Scope) {
    this.shape = shape
    this.#bucket = bucket
    this.#scope = scope
  }

  /** The manifest, from memory if that is good enough. Undefined if there is none to use, or the bucket fails. */
  async find(): Promise<Manifest | undefined> {
    const known = manifests.get(this.shape.prefix)
    const manifest = this.#ifUsable(known?.manifest)
    if (manifest && isComplete(manifest, this.shape)) return manifest
    if (known && Date.now() - known.checked < RECHECK_MS) return manifest
    const found = await tryRead(this.#scope, 'a prepared pyramid', () => this.load())
    this.remember(found?.manifest)
    return found?.manifest
  }

  /** What the bucket holds now. An `etag` without a manifest is that of one that has expired or is damaged. */
  async load(): Promise<{ manifest?: Manifest; etag?: string; claimedUntil: number }> {
    this.subrequests++
    const object = await this.#bucket.get(this.#manifestKey)
    const stored = object ? parseManifest(await object.text(), this.shape) : undefined
    return { manifest: this.#ifUsable(stored), etag: object?.etag, claimedUntil: stored?.claimedUntil ?? 0 }
  }

  /** Replaces the manifest that has `etag`, or writes the first. Undefined if another run got there before. */
  async save(manifest: Manifest, etag?: string): Promise<string | undefined> {
    this.subrequests++
    const onlyIf = etag ? { etagMatches: etag } : { etagDoesNotMatch: '*' }
    return (await this.#bucket.put(this.#manifestKey, JSON.stringify(manifest), { onlyIf }))?.etag
  }

  remember(manifest: Manifest | undefined): void {
    const { prefix, levels, tile } = this.shape
    const tiles = 2 * Math.ceil(levels[0].width / tile.width) * Math.ceil(levels[0].height / tile.height)
    manifests.set(prefix, { manifest, checked: Date.now() }, manifest ? BYTES_PER_TILE * tiles : 0)
  }

  async writeGroup(place: GroupPlace, { fine, ready }: Record<'fine' | 'ready', Uint8Array[]>): Promise<TileGroup> {
    this.subrequests++
    const { etag } = (await this.#bucket.put(this.#groupKey(place), Buffer.concat([...fine, ...ready]))) as R2Object
    return { etag, fine: fine.map(({ length }) => length), ready: ready.map(({ length }) => length) }
  }

  /** Part of a group. One that is gone or is not the manifest's condemns the pyramid, which is then made again. */
  async readGroup(manifest: Manifest, { offset, length, ...place }: GroupPlace & ByteRange): Promise<Uint8Array> {
    this.subrequests++
    const onlyIf = { etagMatches: manifest.levels[place.level][place.row][place.index].etag }
    const bytes = await tryRead(this.#scope, 'a prepared tile', async () => {
      const object = await this.#bucket.get(this.#groupKey(place), { range: { offset, length }, onlyIf })
      if (object && 'body' in object) return new Uint8Array(await object.arrayBuffer())
      damaged.set(this.shape.prefix, manifest.created, 0)
      return undefined
    })
    if (bytes?.length !== length) throw new NotPrepared('a prepared tile could not be read')
    return bytes
  }

  async readGroups(manifest: Manifest, parts: readonly (GroupPlace & ByteRange)[]): Promise<Uint8Array[]> {
    const read: Uint8Array[] = []
    for (let i = 0; i < parts.length; i += CONNECTIONS)
      read.push(...(await Promise.all(parts.slice(i, i + CONNECTIONS).map((part) => this.readGroup(manifest, part)))))
    return read
  }

  #ifUsable(manifest: Manifest | undefined): Manifest | undefined {
    if (!manifest || damaged.get(this.shape.prefix) === manifest.created) return undefined
    const ttl = this.#scope.settings['cache.server.source.ttl_seconds']
    return ttl > 0 && Date.now() - manifest.created >= 1000 * ttl ? undefined : manifest
  }

  get #manifestKey(): string {
    return `${this.shape.prefix}manifest`
  }

  #groupKey({ level, row, index }: GroupPlace): string {
    return `${this.shape.prefix}${level}/${row}/${index}`
  }
}

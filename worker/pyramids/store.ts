import { tryRead } from '../cache/failures.ts'
import type { ByteRange } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { MB } from '../runtime/budget.ts'
import type { Lease } from '../runtime/buffers.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { CONNECTIONS } from '../storage/spans.ts'
import { isComplete, type Manifest, type TileGroup } from './manifest.ts'
import type { PyramidShape } from './shape.ts'

const BYTES_PER_TILE = 48
/** What is in use is renewed once this share of its lifetime has passed. */
const RENEWAL_SHARE = 1 / 8
/** R2 takes one write a second to a key. */
export const WRITE_GAP_MS = 1100

const manifests = new MemoryCache<{ manifest?: Manifest; checked: number }>('prepared pyramids', 8 * MB)
/** The `created` of pyramids that were found to lack a group. */
const damaged = new MemoryCache<number>('damaged pyramids', 0.1 * MB)
const looking = new SingleFlight<Manifest | undefined>()

/** The pyramid cannot serve this request. The master can. */
export class NotPrepared extends Error {}

export interface GroupPlace {
  readonly level: number
  readonly row: number
  /** From the left. */
  readonly index: number
}

export type GroupPart = GroupPlace & ByteRange

/** What the bucket holds now. An `etag` without a manifest is that of one that has expired or is damaged. */
export interface StoredManifest {
  readonly manifest?: Manifest
  readonly etag?: string
}

/** The right to add to a manifest. */
export interface Writing {
  readonly manifest: Manifest
  /** Saves what can be saved, and keeps other runs away for `restMs`. */
  release(restMs?: number): Promise<void>
}

/**
 * A pyramid or an overview in the cache bucket, as one request or run sees it. The two differ only in how their groups
 * of tiles are laid out in objects. It never deletes.
 */
export abstract class PyramidStore {
  /** For the log. */
  abstract readonly noun: 'a pyramid' | 'an overview'
  readonly shape: PyramidShape
  /** Reads and writes so far. */
  subrequests = 0
  protected readonly bucket: R2Bucket
  protected readonly scope: Scope
  /** How long an unfinished or missing one is taken to stay so. */
  protected abstract readonly recheckMs: number

  constructor(bucket: R2Bucket, shape: PyramidShape, scope: Scope) {
    this.shape = shape
    this.bucket = bucket
    this.scope = scope
  }

  /** `level` is the one that is about to be read, if any is. */
  abstract load(level?: number): Promise<StoredManifest>
  /** Undefined if it is complete or another run has it. `onLost` is called if another run takes it over. */
  abstract startWriting(onLost: (reason: unknown) => void): Promise<Writing | undefined>
  /** `bytes` may be used again once this has settled. */
  abstract writeGroup(place: GroupPlace, bytes: Uint8Array, lengths: Omit<TileGroup, 'etag'>): Promise<TileGroup>
  /** Part of a group, in a buffer of its own. Throws `NotPrepared` if it cannot be read. */
  protected abstract readPart(manifest: Manifest, part: GroupPart): Promise<Uint8Array>
  /** Is told of each row that a run adds. */
  abstract noteRow(manifest: Manifest): void
  /** Starts its lifetime again, unless another isolate just has. */
  protected abstract rewrite(): Promise<void>

  /** The manifest, from memory if that is good enough. Undefined if there is none to use, or the bucket fails. */
  async find(level?: number): Promise<Manifest | undefined> {
    const known = manifests.get(this.shape.prefix)
    const manifest = this.ifUsable(known?.manifest)
    if (manifest && (isComplete(manifest, this.shape) || this.isSettled(manifest))) return manifest
    if (known && Date.now() - known.checked < this.recheckMs) return manifest
    return looking.run(this.shape.prefix, this.scope, async () => {
      const found = await tryRead(this.scope, this.noun, () => this.load(level))
      this.remember(found?.manifest)
      return found?.manifest
    })
  }

  remember(manifest: Manifest | undefined): void {
    const { prefix, levels, first, tile } = this.shape
    const tiles = 2 * Math.ceil(levels[first].width / tile.width) * Math.ceil(levels[first].height / tile.height)
    manifests.set(prefix, { manifest, checked: Date.now() }, manifest ? BYTES_PER_TILE * tiles : 0)
  }

  /** Keeps a complete one that is in use from expiring. */
  async keepAlive(manifest: Manifest): Promise<void> {
    if (!this.isDue(manifest)) return
    manifest.renewed = Date.now()
    await this.rewrite()
  }

  async readGroup(manifest: Manifest, part: GroupPart, lease?: Lease): Promise<Uint8Array> {
    const bytes = await this.readPart(manifest, part)
    return lease?.hold(bytes) ?? bytes
  }

  async readGroups(manifest: Manifest, parts: readonly GroupPart[], lease?: Lease): Promise<Uint8Array[]> {
    const read = (part: GroupPart) => this.readGroup(manifest, part, lease)
    const groups: Uint8Array[] = []
    for (let i = 0; i < parts.length; i += CONNECTIONS)
      groups.push(...(await Promise.all(parts.slice(i, i + CONNECTIONS).map(read))))
    return groups
  }

  /** Whether asking the bucket about an unfinished one would tell nothing new. */
  protected isSettled(_manifest: Manifest): boolean {
    return false
  }

  /** An object that is gone or is not the manifest's condemns the whole, which is then made again. */
  protected async readPinned(manifest: Manifest, key: string, etag: string, range: ByteRange): Promise<Uint8Array> {
    this.subrequests++
    const bytes = await tryRead(this.scope, 'a prepared tile', async () => {
      const object = await this.bucket.get(key, { range, onlyIf: { etagMatches: etag } })
      if (object && 'body' in object) return object.bytes()
      damaged.set(this.shape.prefix, manifest.created, 0)
      return undefined
    })
    if (bytes?.length !== range.length) throw new NotPrepared('a prepared tile could not be read')
    return bytes
  }

  protected ifUsable(manifest: Manifest | undefined): Manifest | undefined {
    if (!manifest || damaged.get(this.shape.prefix) === manifest.created) return undefined
    return this.#hasLived(manifest, 1) ? undefined : manifest
  }

  protected isDue(manifest: Manifest): boolean {
    return this.#hasLived(manifest, RENEWAL_SHARE)
  }

  #hasLived({ created, renewed = created }: Manifest, share: number): boolean {
    const ttl = this.scope.settings['cache.server.source.ttl_seconds']
    return ttl > 0 && Date.now() - renewed >= Math.max(1000 * ttl * share, share < 1 ? WRITE_GAP_MS : 0)
  }
}

/** The condition for replacing the object that has `etag`, or for writing the first. */
export const unlessChanged = (etag?: string): R2PutOptions => ({
  onlyIf: etag ? { etagMatches: etag } : { etagDoesNotMatch: '*' },
})

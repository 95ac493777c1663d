import { MANIFEST_NAME } from '../cache/keys.ts'
import { PyramidClaim } from './claim.ts'
import { isComplete, type Manifest, parseManifest, type TileGroup } from './manifest.ts'
import { type GroupPart, type GroupPlace, PyramidStore, type StoredManifest, unlessChanged } from './store.ts'

/** A prepared pyramid: one object for each group of tiles, and a manifest that lists them. */
export class GroupStore extends PyramidStore {
  readonly noun = 'a pyramid'
  protected readonly recheckMs = 1000

  async load(): Promise<StoredManifest & { claimedUntil: number }> {
    this.subrequests++
    const object = await this.bucket.get(this.shape.prefix + MANIFEST_NAME)
    const stored = object ? parseManifest(await object.text(), this.shape) : undefined
    return { manifest: this.ifUsable(stored), etag: object?.etag, claimedUntil: stored?.claimedUntil ?? 0 }
  }

  /** Replaces the manifest that has `etag`, or writes the first. Undefined if another run got there before. */
  async save(manifest: Manifest, etag?: string): Promise<string | undefined> {
    this.subrequests++
    const key = this.shape.prefix + MANIFEST_NAME
    return (await this.bucket.put(key, JSON.stringify(manifest), unlessChanged(etag)))?.etag
  }

  startWriting(onLost: (reason: unknown) => void) {
    return PyramidClaim.take(this, onLost)
  }

  async writeGroup(place: GroupPlace, bytes: Uint8Array, lengths: Omit<TileGroup, 'etag'>): Promise<TileGroup> {
    this.subrequests++
    const { etag } = (await this.bucket.put(this.#keyOf(place), bytes)) as R2Object
    return { etag, ...lengths }
  }

  /** Rows are served as soon as they are stored. */
  noteRow(manifest: Manifest): void {
    this.remember(manifest)
  }

  protected readPart(manifest: Manifest, { offset, length, ...place }: GroupPart): Promise<Uint8Array> {
    const { etag } = manifest.levels[place.level][place.row][place.index]
    return this.readPinned(manifest, this.#keyOf(place), etag, { offset, length })
  }

  // The sweep spares the groups of a manifest that has not expired.
  protected async rewrite(): Promise<void> {
    const { manifest, etag } = await this.load()
    const due = manifest && isComplete(manifest, this.shape) && this.isDue(manifest)
    if (due && manifest.claimedUntil <= Date.now()) await this.save({ ...manifest, renewed: Date.now() }, etag)
  }

  #keyOf({ level, row, index }: GroupPlace): string {
    return `${this.shape.prefix}${level}/${row}/${index}`
  }
}

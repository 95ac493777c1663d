// An overview is one object: the length of its manifest in 4 bytes, the manifest as JSON, and then the groups of
// tiles, smallest level first. The read that finds it brings the tiles as well.
import type { ByteRange } from '../contracts/file.ts'
import { area } from '../geometry.ts'
import { budget, MB, type Reservation, reserveMore } from '../runtime/budget.ts'
import { free } from '../runtime/buffers.ts'
import { SlabCache } from '../runtime/slab-cache.ts'
import { emptyManifest, groupBytes, isComplete, type Manifest, parseManifest, type TileGroup } from './manifest.ts'
import {
  type GroupPart,
  type GroupPlace,
  PyramidStore,
  type StoredManifest,
  unlessChanged,
  type Writing,
} from './store.ts'

const LENGTH_BYTES = 4
/** Holds the manifest of the widest overview. */
const MANIFEST_BYTES = 64_000
/** Few photographs take more for a pixel, with its ready copy. */
const BYTES_PER_PIXEL = 1.5
const MAX_HEAD_BYTES = 4 * MB
const BLOCK_BYTES = 128 << 10

/** The start of each object, as far as it was read, by its ETag. */
const heads = new SlabCache('overviews', 4.3 * MB)
/** Where the groups start in the object of each manifest. */
const starts = new WeakMap<Manifest, number>()

function keepHead(etag: string, head: Uint8Array): void {
  for (let at = 0; at < Math.min(head.length, MAX_HEAD_BYTES); at += BLOCK_BYTES)
    heads.set(`${etag} ${at}`, head.subarray(at, at + BLOCK_BYTES), undefined)
}

function fromHead(etag: string, { offset, length }: ByteRange): Uint8Array | undefined {
  const bytes = new Uint8Array(length)
  for (let done = 0; done < length; ) {
    const skip = (offset + done) % BLOCK_BYTES
    const part = heads.get(`${etag} ${offset + done - skip}`)?.bytes.subarray(skip, skip + length - done)
    if (!part?.length) return void free(bytes)
    bytes.set(part, done)
    done += part.length
  }
  return bytes
}

/** Every group in the order of the object. */
const inOrder = ({ levels }: Manifest): (GroupPlace & { group: TileGroup })[] =>
  levels
    .map((rows, level) => rows.flatMap((groups, row) => groups.map((group, index) => ({ level, row, index, group }))))
    .reverse()
    .flat()

const nameOf = ({ level, row, index }: GroupPlace) => `${level}/${row}/${index}`

/** The top of a pyramid as one object. It is made in memory, in one run. */
export class OverviewStore extends PyramidStore {
  readonly noun = 'an overview'
  protected readonly recheckMs = 5000
  readonly #written = new Map<string, { bytes: Uint8Array; memory: Reservation }>()

  async load(level = this.shape.levels.length): Promise<StoredManifest> {
    const pixels = this.shape.levels.slice(level).reduce((sum, size) => sum + area(size), 0)
    const wanted = Math.min(MAX_HEAD_BYTES, Math.ceil(MANIFEST_BYTES + BYTES_PER_PIXEL * pixels))
    // With no room for the tiles now, they are read when the rendering has its own.
    const memory = budget.tryReserve(wanted, this.scope.signal)
    try {
      this.subrequests++
      const range = { offset: 0, length: memory ? wanted : MANIFEST_BYTES }
      const object = await this.bucket.get(this.shape.prefix, { range })
      if (!object) return {}
      const head = await object.bytes()
      const manifest = this.ifUsable(this.#parse(head, object))
      if (manifest) keepHead(object.etag, head)
      free(head)
      return { manifest, etag: object.etag }
    } finally {
      memory?.release()
    }
  }

  // Two isolates may both make it. They make the same, so the second write is simply refused.
  async startWriting(): Promise<Writing | undefined> {
    const { manifest: stored, etag } = await this.load()
    if (stored) return void this.remember(stored)
    const manifest = emptyManifest(this.shape)
    const release = async (restMs = 0) => {
      try {
        if (isComplete(manifest, this.shape)) await this.#save(manifest, etag)
        else this.remember({ ...emptyManifest(this.shape), claimedUntil: Date.now() + restMs })
      } finally {
        for (const { bytes, memory } of this.#written.values()) {
          free(bytes)
          memory.release()
        }
        this.#written.clear()
      }
    }
    return { manifest, release }
  }

  async writeGroup(place: GroupPlace, bytes: Uint8Array, lengths: Omit<TileGroup, 'etag'>): Promise<TileGroup> {
    // Once for this copy, and once for its place in the object.
    const memory = reserveMore(2 * bytes.length, this.scope.signal)
    this.#written.set(nameOf(place), { bytes: new Uint8Array(bytes), memory })
    return { etag: '', ...lengths }
  }

  /** Requests see an overview only once all of it is in the bucket. */
  noteRow(): void {}

  protected async readPart(manifest: Manifest, part: GroupPart): Promise<Uint8Array> {
    const { length } = part
    const written = this.#written.get(nameOf(part))
    if (written) return written.bytes.slice(part.offset, part.offset + length)
    const groups = inOrder(manifest)
    const place = groups.findIndex((other) => nameOf(other) === nameOf(part))
    const start = (starts.get(manifest) as number) + part.offset
    const offset = groups.slice(0, place).reduce((sum, { group }) => sum + groupBytes(group), start)
    const { etag } = groups[place].group
    return fromHead(etag, { offset, length }) ?? this.readPinned(manifest, this.shape.prefix, etag, { offset, length })
  }

  protected override isSettled({ claimedUntil }: Manifest): boolean {
    return claimedUntil > Date.now()
  }

  // The bytes stay the same, and so does the ETag that readers hold.
  protected async rewrite(): Promise<void> {
    this.subrequests += 2
    const object = await this.bucket.get(this.shape.prefix)
    if (!object) return
    const due = this.isDue({ ...emptyManifest(this.shape), created: object.uploaded.getTime() })
    await (due ? this.bucket.put(this.shape.prefix, object.body, unlessChanged(object.etag)) : object.body.cancel())
  }

  #parse(head: Uint8Array, { etag, size, uploaded }: R2Object): Manifest | undefined {
    if (head.length < LENGTH_BYTES) return undefined
    const start = LENGTH_BYTES + new DataView(head.buffer, head.byteOffset).getUint32(0)
    const stored = parseManifest(new TextDecoder().decode(head.subarray(LENGTH_BYTES, start)), this.shape)
    if (!stored || !isComplete(stored, this.shape)) return undefined
    if (inOrder(stored).reduce((end, { group }) => end + groupBytes(group), start) !== size) return undefined
    const levels = stored.levels.map((rows) => rows.map((groups) => groups.map((group) => ({ ...group, etag }))))
    const manifest = { ...stored, created: uploaded.getTime(), levels }
    starts.set(manifest, start)
    return manifest
  }

  async #save(manifest: Manifest, replaced?: string): Promise<void> {
    const text = Buffer.from(JSON.stringify({ ...manifest, created: 0 }))
    const groups = inOrder(manifest).flatMap((place) => this.#written.get(nameOf(place))?.bytes ?? [])
    const bytes = Buffer.concat([Buffer.alloc(LENGTH_BYTES), text, ...groups])
    bytes.writeUInt32BE(text.length)
    this.subrequests++
    const object = await this.bucket.put(this.shape.prefix, bytes, unlessChanged(replaced))
    if (object) keepHead(object.etag, bytes)
    const saved = object && this.#parse(bytes, object)
    free(bytes)
    this.remember(saved ?? (await this.load()).manifest)
  }
}

import { readInfoText, storeInfo } from '../cache/info-namespace.ts'
import { decodeRecord, encodeRecord, type InfoRecord, indexStore } from '../cache/info-store.ts'
import { type CachedMaster, folderOf, itemOf, settingsDigest } from '../cache/keys.ts'
import { CountedCache } from '../cache/statistics.ts'
import type { ByteReader, FileStat, StoredFile } from '../contracts/file.ts'
import type { Description, Input } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { digest } from '../digest.ts'
import { UnsupportedImageError } from '../errors.ts'
import { describe, formatNamed } from '../formats/index.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { generationOf, infoGenerationOf } from '../state/generations.ts'
import { sharedState } from '../state/shared-state.ts'
import { openReader } from '../storage/reader.ts'

export interface MasterRequest {
  readonly scope: Scope
  readonly identifier: string
  /** From 1. */
  readonly page: number
  readonly file: StoredFile
  /** Is told of each patch, beside the log. */
  onPatch?(flaw: string): void
}

/** Where an identifier's items are stored, until its next purge. */
interface CacheFolders {
  readonly generation: number
  readonly folder: string
  readonly infoFolder: string
}

/** What this isolate knows of a master. */
export interface Known extends InfoRecord {
  readonly place: CacheFolders
  /** When storage last showed this version, and when it was last asked. 0 is never. */
  checkedAt: number
  askedAt: number
}

/** Parsed JSON takes about this many times the room of its text. */
const PARSED_SIZE = 3

export const descriptions = new CountedCache(new MemoryCache<Known>('descriptions', 8 * MB))
const describing = new SingleFlight<Known>()
const reading = new SingleFlight<Description>()

/** One request's way to the description of one page: memory, then KV, then the master itself. */
export class MasterEntry {
  readonly key: string
  /** Set once this request has started to read the master's current version. */
  opening?: Promise<ByteReader>
  readonly #request: MasterRequest
  readonly #generations = sharedState().generations
  #reader?: ByteReader

  constructor(request: MasterRequest) {
    const { scope, identifier, page, file } = request
    this.#request = request
    // No hashing: this is on the path of every tile.
    const context = `${this.#generations.latest} ${settingsDigest(scope.settings)} ${page}`
    this.key = `${context} ${identifier.length} ${identifier}${file.location}`
  }

  /** The description, from a cache if possible. It may be of a version that has since been replaced. */
  async recall(): Promise<Known> {
    const { scope } = this.#request
    if (!scope.settings['cache.server.info.enabled'] || !scope.cache.read) return this.#describe(false)
    descriptions.gets++
    const known =
      descriptions.memory.get(this.key) ?? (await describing.run(this.key, scope, () => this.#describe(true)))
    if (!this.#reader) descriptions.hits++
    return known
  }

  /** The description of the version that is there now. */
  renew(): Promise<Known> {
    this.forget()
    return describing.run(`again ${this.key}`, this.#request.scope, () => this.#describe(false))
  }

  forget(): void {
    descriptions.memory.delete(this.key)
  }

  async open({ stat, description, place }: Known): Promise<CachedMaster> {
    const format = formatNamed(description.format, this.#request.scope)
    if (!format) throw new UnsupportedImageError(`no format is named ${description.format}`)
    const reader = this.#reader ?? (await this.#openReader(place, stat))
    const { file } = this.#request
    return { ...this.#input(reader, place), format, description, folder: place.folder, file, recalled: !this.#reader }
  }

  async #describe(tryStored: boolean): Promise<Known> {
    const { scope, identifier, page, file } = this.#request
    const item = itemOf(identifier)
    const generation = generationOf(this.#generations, item)
    const infoFolder = folderOf(item, infoGenerationOf(this.#generations, item))
    const place = { generation, folder: folderOf(item, generation), infoFolder }
    const storedKey = `${infoFolder}info/${digest(settingsDigest(scope.settings), page, file.location)}`

    // The master is opened while KV is asked: a miss needs its head, and a hit needs its version.
    const now = Date.now()
    const opening = this.#openReader(place)
    opening.catch(() => {})
    this.opening = opening
    const stored = tryStored && (await readRecord(scope, storedKey))
    if (stored) return this.#keep({ ...stored.record, place, checkedAt: 0, askedAt: now }, stored.text)

    const reader = await opening
    const read = () => describe(this.#input(reader, place))
    // Simultaneous requests share one reading of a version's headers, also where no cache keeps it.
    const uncached = scope.cache.read && !scope.settings['cache.server.info.enabled']
    const description = await (uncached ? reading.run(`${reader.key} ${this.key}`, scope, read) : read())
    const stat = { size: reader.size, version: reader.version, lastModified: reader.lastModified }
    const known = { stat, description, place, checkedAt: now, askedAt: now }
    this.#reader = reader
    if (!scope.settings['cache.server.info.enabled'] || !scope.cache.write) return known
    const text = encodeRecord(known)
    storeInfo(scope, 'a description', storedKey, text)
    descriptions.sets++
    return this.#keep(known, text)
  }

  #keep(known: Known, text: string): Known {
    descriptions.memory.set(this.key, known, PARSED_SIZE * text.length)
    return known
  }

  #openReader({ generation }: CacheFolders, stat?: FileStat): Promise<ByteReader> {
    return openReader(this.#request.file, this.#request.scope, stat, generation)
  }

  #input(reader: ByteReader, { infoFolder }: CacheFolders): Input {
    const { scope, identifier, page } = this.#request
    const onPatch = (flaw: string) => {
      scope.log.warn(`${identifier} is damaged and was patched: ${flaw}`)
      this.#request.onPatch?.(flaw)
    }
    return { reader, page, scope, onPatch, indexes: indexStore(scope, infoFolder, reader.key, page) }
  }
}

async function readRecord(scope: Scope, key: string): Promise<{ record: InfoRecord; text: string } | undefined> {
  const text = await readInfoText(scope, 'a description', key)
  const record = text && decodeRecord(text)
  // A plugin's format may have gone since.
  return record && formatNamed(record.description.format, scope) ? { record, text } : undefined
}

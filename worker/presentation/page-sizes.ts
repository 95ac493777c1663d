// Brings a manifest's record of sizes up to date with a listing, as far as one invocation can.
import { isUnreadableArchive } from '../archives/directory.ts'
import { archivePaths } from '../archives/paths.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Meter } from '../contracts/meter.ts'
import type { ListedFile } from '../contracts/source.ts'
import { digest } from '../digest.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { isInServedFolder } from '../sources/filesystem.ts'
import { spellingsOf } from '../sources/spellings.ts'
import { freshSeconds, type ListingScope } from './folder.ts'
import { isComplete, measure, unreadable } from './measure.ts'
import { type MeasuredMaster, type SizeRecord, SizeStore } from './size-store.ts'
import { notReady, sideBySide } from './subrequests.ts'

/** How far past the limit the master that was begun first may go, so that every request gets something done. */
const MAX_EXCESS = 300

export interface MasterToMeasure extends ListedFile {
  locate(): Promise<StoredFile>
}

export interface SizeRequest {
  /** The folder with its slash, or the file, that the record belongs to. */
  readonly owner: string
  readonly wanted: readonly MasterToMeasure[]
  /** All of the owner's masters, whoever may see them. The record forgets any other. */
  readonly listed: readonly ListedFile[]
  /** Where the listing has no versions, sizes that are known need not be checked against storage. */
  readonly unchecked?: boolean
}

const updating = new SingleFlight<void>()

/** The most calls that finding a file takes, besides the read that finds it. */
const searchCalls = (identifier: string) =>
  spellingsOf(identifier).length * (1 + 2 * archivePaths(identifier).length) - 1 - archivePaths(identifier).length

async function measureAll(
  due: readonly MasterToMeasure[],
  record: SizeRecord,
  { scope, subrequests }: ListingScope,
): Promise<void> {
  const underWay: MasterToMeasure[] = []
  await sideBySide(due, async (wanted) => {
    if (subrequests.isReached) return
    const { identifier } = wanted
    const file = await wanted.locate()
    const stop = new AbortController()
    const count = (calls: number) => subrequests.count(calls, isInServedFolder(file))
    const meter: Meter = {
      kind: 'other',
      read(bytes) {
        scope.meter?.read(bytes)
        count(1)
        if (subrequests.isReached && (underWay[0] !== wanted || subrequests.excess > MAX_EXCESS)) stop.abort()
      },
      decoded() {},
      rendered() {},
    }
    const versionOf = (stored: string) => wanted.version ?? digest(file.location, stored)
    const checkedAt = Date.now()
    const onProgress = (measured: MeasuredMaster) => record.set(identifier, { ...measured, checkedAt })
    underWay.push(wanted)
    count(searchCalls(identifier))
    try {
      const signal = AbortSignal.any([scope.signal, stop.signal])
      const known = record.get(identifier)
      await measure({
        identifier,
        file,
        scope: { ...scope, meter, signal },
        versionOf,
        known,
        onProgress,
        onCalls: count,
      })
    } catch (error) {
      if (stop.signal.aborted) return
      if (!isUnreadableArchive(error)) throw error
      // It is gone, closed or packed in an unknown way. Storage may relent, so this is noted under no version.
      onProgress(unreadable(identifier, '', error, scope))
    } finally {
      underWay.splice(underWay.indexOf(wanted), 1)
    }
  })
}

/** The sizes of the wanted masters' pages, by identifier. Throws `notReady` if they take more than this invocation. */
export async function pageSizes(
  { owner, wanted, listed, unchecked }: SizeRequest,
  listing: ListingScope,
): Promise<SizeRecord> {
  const { scope } = listing
  const store = new SizeStore(owner, scope)
  const checkedSince = unchecked ? 0 : Date.now() - 1000 * freshSeconds(scope.settings)
  let record = store.recall()

  function isDue({ identifier, version }: ListedFile): boolean {
    const known = record.get(identifier)
    if (!known || !isComplete(known)) return true
    return version && known.version ? known.version !== version : (known.checkedAt ?? 0) < checkedSince
  }

  async function update(): Promise<void> {
    const stored = await store.load()
    for (const file of listed) {
      const other = stored.get(file.identifier)
      const own = record.get(file.identifier)
      const isBehind = !own || (file.version ? isDue(file) : !isComplete(own))
      if (other && isBehind && !(own?.version === other.version && own.sizes.length > other.sizes.length))
        record.set(file.identifier, other)
    }
    try {
      await measureAll(wanted.filter(isDue), record, listing)
    } finally {
      const names = new Set(listed.map(({ identifier }) => identifier))
      record = new Map(record.entries().filter(([identifier]) => names.has(identifier)))
      store.remember(record)
      const isNews = ([identifier, { version, sizes }]: [string, MeasuredMaster]) =>
        version &&
        (stored.get(identifier)?.version !== version || stored.get(identifier)?.sizes.length !== sizes.length)
      if (record.entries().some(isNews)) await store.save(record)
    }
  }

  // Another request may be at the same work. Its reader may see other pages, so what it leaves is done here.
  let hasLed = false
  for (let round = 0; round < 2 && !hasLed && wanted.some(isDue); round++) {
    const lead = () => {
      hasLed = true
      return update()
    }
    await (round === 0 ? updating.run(store.key, scope, lead) : lead())
    if (!hasLed) record = store.recall()
  }
  if (wanted.some(isDue)) throw notReady()
  return record
}

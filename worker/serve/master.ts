import { tryWrite } from '../cache/failures.ts'
import type { CachedMaster } from '../cache/keys.ts'
import { purge } from '../cache/purge.ts'
import type { FileStat } from '../contracts/file.ts'
import { HttpError, SourceChangedError } from '../errors.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { statFile } from '../storage/reader.ts'
import { storageOf } from '../storage/round-trips.ts'
import { type Known, MasterEntry, type MasterRequest } from './master-entry.ts'

/** A master that may have been opened from a cached description, of a version that storage no longer has. */
export interface OpenedMaster extends CachedMaster {
  /** The result of `work` on this master, or undefined if the master has been replaced: call `reopenMaster` then. */
  ifCurrent<T>(work: Promise<T>): Promise<T | undefined>
}

const MAX_SOURCE_KINDS = 8

const checking = new SingleFlight<FileStat>()
const purging = new SingleFlight<void>()

/** The last master that each kind of source served, for the health check. */
export const lastServed = new Map<string, { identifier: string; location: string }>()

export const isMissing = (error: unknown) => error instanceof HttpError && error.status === 404

/**
 * Opens a master, from its cached description if there is one. Work starts on it while storage is asked whether it
 * is still the same, which saves a round trip, so a result counts only once it has passed `ifCurrent`.
 *
 * @example
 * const master = await openMaster(wanted)
 * const report = (await master.ifCurrent(examine(master))) ?? (await examine(await reopenMaster(wanted)))
 */
export async function openMaster(request: MasterRequest): Promise<OpenedMaster> {
  const entry = new MasterEntry(request)
  const known = await entry.recall().catch((error) => ignoreReplacement(error) ?? entry.renew())
  const ifCurrent = <T>(work: Promise<T>) => confirmed(request, entry, known, work).catch(ignoreReplacement)
  return { ...(await entry.open(known)), ifCurrent }
}

/** Opens the version that storage has now. */
export async function reopenMaster(request: MasterRequest): Promise<CachedMaster> {
  const entry = new MasterEntry(request)
  return entry.open(await entry.renew())
}

function ignoreReplacement(error: unknown): undefined {
  if (!(error instanceof SourceChangedError)) throw error
}

async function confirmed<T>(request: MasterRequest, entry: MasterEntry, known: Known, work: Promise<T>): Promise<T> {
  const { scope } = request
  const { settings } = scope
  const maxAge = settings['cache.server.resolve_first'] ? 0 : settings['cache.server.revalidate_seconds'] * 1000
  const now = Date.now()
  try {
    if (now - known.checkedAt >= maxAge) {
      const [check, outcome] = await Promise.allSettled([confirm(request, entry, known, maxAge), work])
      if (check.status === 'rejected') {
        if (outcome.status === 'fulfilled' && outcome.value instanceof Response) await outcome.value.body?.cancel()
        throw check.reason
      }
    }
    // Asking at half time spares a master in steady use from ever waiting for the answer.
    else if (now - known.askedAt >= maxAge / 2) scope.waitUntil(confirm(request, entry, known, maxAge).catch(() => {}))
    const result = await work
    noteServed(request)
    return result
  } catch (error) {
    if (isMissing(error)) noteMissing(request, entry)
    throw error
  }
}

/** Throws unless storage still has the known version. */
async function confirm({ scope, file }: MasterRequest, entry: MasterEntry, known: Known, maxAge: number) {
  const now = Date.now()
  const ask = () => statFile(file, scope)
  known.askedAt = now
  try {
    const { version } = await (entry.opening ?? (maxAge ? checking.run(entry.key, scope, ask) : ask()))
    if (version !== known.stat.version) throw new SourceChangedError()
    known.checkedAt = now
  } catch (error) {
    if (error instanceof SourceChangedError || isMissing(error)) known.checkedAt = 0
    throw error
  }
}

function noteServed({ identifier, file: { location } }: MasterRequest): void {
  // Identifiers can name any number of hosts, so the map is bounded.
  const kind = storageOf(location)
  if (lastServed.size < MAX_SOURCE_KINDS || lastServed.has(kind)) lastServed.set(kind, { identifier, location })
}

function noteMissing({ scope, identifier, file }: MasterRequest, entry: MasterEntry): void {
  entry.forget()
  if (!scope.settings['cache.server.purge_missing']) return
  // The 404 may have been a delegate's or an overlay's, so storage has the last word.
  const purgeIfGone = async () => {
    const gone = await statFile(file, scope).then(() => false, isMissing)
    if (gone) await purge(scope, { verb: 'PurgeItemFromCache', identifier })
  }
  tryWrite(scope, 'the purge of a missing master', () => purging.run(identifier, scope, purgeIfGone))
}

import { HttpError, SourceChangedError } from '../errors.ts'
import { Flights } from '../runtime/flights.ts'
import { statFile } from '../sources/reader.ts'
import type { FileStat } from '../sources/source.ts'
import { tryWrite } from './failures.ts'
import type { CachedMaster } from './keys.ts'
import { type Known, MasterEntry, type MasterRequest } from './master-entry.ts'
import { purge } from './purge.ts'

type Work<T> = (master: CachedMaster) => Promise<T>

const MAX_SOURCE_KINDS = 8

const checking = new Flights<FileStat>()
const purging = new Flights<void>()

/** The last master that each kind of source served, for the health check. */
export const lastServed = new Map<string, { identifier: string; location: string }>()

export const isMissing = (error: unknown) => error instanceof HttpError && error.status === 404

/**
 * Opens a master, from its cached description if there is one, and runs `work` on it. If the master turns out to have
 * been replaced, the result is dropped and `work` runs once more, on the new version.
 *
 * @example
 * const width = await withMaster({ scope, identifier, page: 1, file }, async ({ description }) => description.width)
 */
export async function withMaster<T>(request: MasterRequest, work: Work<T>): Promise<T> {
  const entry = new MasterEntry(request)
  try {
    const result = await runChecked(request, entry, await entry.recall(), work)
    noteServed(request)
    return result
  } catch (error) {
    if (!(error instanceof SourceChangedError)) throw error
    const again = new MasterEntry(request)
    return work(await again.open(await again.renew()))
  }
}

async function runChecked<T>(request: MasterRequest, entry: MasterEntry, known: Known, work: Work<T>): Promise<T> {
  const { scope } = request
  const { settings } = scope
  const master = await entry.open(known)
  const maxAge = settings['cache.server.resolve_first'] ? 0 : settings['cache.server.revalidate_seconds'] * 1000
  const now = Date.now()
  try {
    if (now - known.checkedAt < maxAge) {
      // Asking at half time spares a master in steady use from ever waiting for the answer.
      if (now - known.askedAt >= maxAge / 2) scope.waitUntil(confirm(request, entry, known, maxAge).catch(() => {}))
      return await work(master)
    }
    // The work does not wait for the check, which would add a round trip: only its result does.
    const result = work(master)
    const [check, outcome] = await Promise.allSettled([confirm(request, entry, known, maxAge), result])
    if (check.status === 'fulfilled') return await result
    if (outcome.status === 'fulfilled' && outcome.value instanceof Response) await outcome.value.body?.cancel()
    throw check.reason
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
  // A location's scheme and host tell the storage. Identifiers can name any number of hosts, so the map is bounded.
  const kind = /^(\w+:(\/\/[^/]*)?)?/.exec(location)?.[0] ?? ''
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

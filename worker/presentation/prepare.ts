import { archivePaths } from '../archives/paths.ts'
import type { Scope } from '../contracts/scope.ts'
import { locate } from '../sources/locate.ts'
import { contentsOf } from './contents.ts'
import { MAX_PAGES } from './measure.ts'
import { pageSizes } from './page-sizes.ts'
import { isNotReady, SubrequestLimit } from './subrequests.ts'

const CALLS = 300
/** Opening a file of the served folder also looks for links in each folder above it. */
const LOCAL_COST = 3

/**
 * Stores the sizes of the pages of a folder, an archive or a file, so that its manifest takes a few reads.
 * A folder inside an archive stands for the archive. False means that there is more to do: call it again.
 */
export async function prepareManifest(path: string, scope: Scope): Promise<boolean> {
  const listing = { scope, subrequests: new SubrequestLimit(CALLS, LOCAL_COST) }
  const identifier = path.replace(/\/$/, '')
  const archive = archivePaths(identifier)[0]?.archive
  try {
    const own = await contentsOf(identifier, listing)
    const { owner, masters, truncated } = archive && own.entries ? await contentsOf(archive, listing) : own
    if (truncated || masters.length > MAX_PAGES) return true
    const wanted = masters.map((master) => ({ ...master, locate: () => locate(master.identifier, scope) }))
    await pageSizes({ owner, wanted, listed: masters, unchecked: true }, listing)
    return true
  } catch (error) {
    if (isNotReady(error)) return false
    throw error
  }
}

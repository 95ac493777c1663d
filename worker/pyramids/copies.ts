import type { CachedMaster } from '../cache/keys.ts'
import { GroupStore } from './group-store.ts'
import { wantsOverview, wantsPyramid } from './need.ts'
import { OverviewStore } from './overview-store.ts'
import { overviewShape, pyramidShape } from './shape.ts'
import type { PyramidStore } from './store.ts'

/** Where a master's stored copies are or would be. */
export interface Copies {
  readonly overview?: PyramidStore
  readonly pyramid?: PyramidStore
}

/** Those that the master is worth and that this request may use. */
export function copiesOf(master: CachedMaster): Copies {
  const { scope } = master
  const bucket = scope.env.CACHE
  if (!bucket || !scope.settings['cache.server.source.enabled'] || !scope.cache.write) return {}
  const overview = wantsOverview(master) ? overviewShape(master) : undefined
  const pyramid = wantsPyramid(master) ? pyramidShape(master) : undefined
  return {
    overview: overview && new OverviewStore(bucket, overview, scope),
    pyramid: pyramid && new GroupStore(bucket, pyramid, scope),
  }
}

import { CACHE_PREFIX } from '../config/cache-prefix.ts'
import type { Master } from '../formats/format.ts'

/** The start of every key in KV and R2. Its number is the version of the layout of keys and values. */
export const ROOT = `${CACHE_PREFIX}v1/`

/** A master that knows where things derived from it are stored. */
export interface CachedMaster extends Master {
  /**
   * `{ROOT}{item}/{generation}/`, where the item is a digest of the identifier. A purge moves the identifier on to a
   * new folder, and then deletes the old one.
   */
  readonly folder: string
}

export const folderOf = (item: string, generation: number): string => `${ROOT}${item}/${generation}/`

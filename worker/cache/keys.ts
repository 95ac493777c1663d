import { CACHE_PREFIX } from '../cache-prefix.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Master } from '../contracts/format.ts'
import { digest } from '../digest.ts'
import { RELEASE } from '../release.ts'
import { fields, type Settings } from '../settings/schema.ts'

/** The start of every key in KV and R2. Its number is the version of the layout of keys and values. */
export const ROOT = `${CACHE_PREFIX}v1/`

/** A master that knows where things derived from it are stored. */
export interface CachedMaster extends Master {
  /**
   * `{ROOT}{item}/{generation}/`, where the item is a digest of the identifier. A purge moves the identifier on to a
   * new folder, and then deletes the old one.
   */
  readonly folder: string
  readonly file: StoredFile
  /** The description came from a cache, not from this request's own reading. */
  readonly recalled: boolean
}

export const itemOf = (identifier: string): string => digest(identifier)

export const folderOf = (item: string, generation: number): string => `${ROOT}${item}/${generation}/`

export const generationIn = (folder: string): number => Number(folder.split('/').at(-2))

/** The object in a prepared pyramid's folder that lists the others. They last as long as it does. */
export const MANIFEST_NAME = 'manifest'

/** The parts of a key that the caches wrote, or undefined for any other key. */
export function parseKey(key: string): { item: string; generation: number; kind: string } | undefined {
  const match = key.startsWith(ROOT) && /^([0-9a-f]{32})\/(\d+)\/([a-z]+)\//.exec(key.slice(ROOT.length))
  return match ? { item: match[1], generation: Number(match[2]), kind: match[3] } : undefined
}

const digests = new WeakMap<Settings, string>()

/** Stands for this release and every setting that changes what is read or rendered. */
export function settingsDigest(settings: Settings): string {
  let known = digests.get(settings)
  if (!known) {
    const decisive = Object.entries(settings).filter(([key]) => fields[key].changesBytes)
    known = digest(RELEASE, decisive)
    digests.set(settings, known)
  }
  return known
}

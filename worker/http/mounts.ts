import { API_VERSIONS, type ApiVersion } from '../iiif/version.ts'
import type { Settings } from '../settings/schema.ts'

/** One API version at one prefix. */
export interface Mount {
  readonly version: ApiVersion
  /** Blank for the root, or a slash and more, without a trailing slash. */
  readonly prefix: string
  readonly enabled: boolean
}

const known = new WeakMap<Settings, Mount[]>()

/** Every mount, in the order of the settings. */
export function mountsOf(settings: Settings): Mount[] {
  const mounts =
    known.get(settings) ??
    API_VERSIONS.flatMap((version) =>
      (settings[`endpoint.iiif.${version}.prefix`] || `/iiif/${version}`).split(',').map((prefix) => ({
        version,
        prefix: prefix.trim().replace(/\/+$/, ''),
        enabled: settings[`endpoint.iiif.${version}.enabled`],
      })),
    )
  known.set(settings, mounts)
  return mounts
}

/** Where the server's own links point: the first prefix of the newest version that is on. */
export const newestMount = (settings: Settings): Mount | undefined =>
  mountsOf(settings)
    .filter(({ enabled }) => enabled)
    .sort((a, b) => b.version - a.version)[0]

/** The longest prefix wins, but a disabled /iiif/1 must not hide the identifier 1/a.jp2 from an enabled /iiif. */
export function findMount(settings: Settings, path: string): Mount | undefined {
  return mountsOf(settings)
    .filter(({ prefix }) => path === prefix || path.startsWith(`${prefix}/`))
    .sort((a, b) => Number(b.enabled) - Number(a.enabled) || b.prefix.length - a.prefix.length)[0]
}

import { MEDIA_TYPES } from './plan.ts'
import type { ApiVersion } from './version.ts'

const OPTIONAL = 3
const ABSENT = undefined

/** The lowest compliance level that requires each feature in API 1, 2 and 3. */
const REQUIRED_FROM = {
  baseUriRedirect: [ABSENT, 1, 1],
  canonicalLinkHeader: [ABSENT, OPTIONAL, OPTIONAL],
  cors: [ABSENT, 1, 1],
  jsonldMediaType: [ABSENT, 1, 1],
  mirroring: [ABSENT, OPTIONAL, OPTIONAL],
  profileLinkHeader: [OPTIONAL, OPTIONAL, OPTIONAL],
  regionByPct: [2, 2, 2],
  regionByPx: [1, 1, 1],
  regionSquare: [ABSENT, OPTIONAL, 1],
  rotationArbitrary: [OPTIONAL, OPTIONAL, OPTIONAL],
  rotationBy90s: [1, 2, 2],
  sizeAboveFull: [OPTIONAL, OPTIONAL, ABSENT],
  sizeByConfinedWh: [2, 2, 2],
  sizeByDistortedWh: [2, 2, ABSENT],
  sizeByForcedWh: [ABSENT, OPTIONAL, ABSENT],
  sizeByH: [1, 1, 1],
  sizeByPct: [1, 1, 2],
  sizeByW: [1, 1, 1],
  sizeByWh: [2, 2, 1],
  sizeByWhListed: [ABSENT, OPTIONAL, ABSENT],
  sizeUpscaling: [ABSENT, ABSENT, OPTIONAL],
} as const

/** The same for the qualities and formats that some level requires. */
const OUTPUT_REQUIRED_FROM = {
  color: [2, 2, 2],
  gray: [2, 2, 2],
  bitonal: [2, 2, OPTIONAL],
  jpg: [1, 0, 0],
  png: [2, 2, 2],
} as const

/** Anything that can be switched off: a feature, a quality or a format. */
export type Feature = keyof typeof REQUIRED_FROM | keyof typeof OUTPUT_REQUIRED_FROM | keyof typeof MEDIA_TYPES

export const FEATURES = Object.keys({ ...REQUIRED_FROM, ...OUTPUT_REQUIRED_FROM, ...MEDIA_TYPES }) as Feature[]

/** A comma-separated list of features, in any case. Throws on a name that is none. */
export function parseFeatures(list: string): Set<Feature> {
  const named = (name: string) => {
    const feature = FEATURES.find((candidate) => candidate.toLowerCase() === name.toLowerCase())
    if (!feature) throw new Error(`names "${name}", which is not one of ${FEATURES.join(', ')}`)
    return feature
  }
  return new Set(
    list
      .split(/[\s,]+/)
      .filter(Boolean)
      .map(named),
  )
}

/** The named features that exist in a version and are on. */
export const supportedFeatures = (version: ApiVersion, disabled: ReadonlySet<Feature>): Feature[] =>
  Object.entries(REQUIRED_FROM)
    .filter(([name, levels]) => levels[version - 1] !== ABSENT && !disabled.has(name as Feature))
    .map(([name]) => name as Feature)

/** The highest level whose requirements are all on. */
export function complianceLevel(version: ApiVersion, disabled: ReadonlySet<Feature>): number {
  const table: Partial<Record<Feature, readonly (number | undefined)[]>> = { ...REQUIRED_FROM, ...OUTPUT_REQUIRED_FROM }
  const missed = [...disabled].map((feature) => table[feature]?.[version - 1] ?? OPTIONAL)
  return Math.max(0, Math.min(OPTIONAL, ...missed) - 1)
}

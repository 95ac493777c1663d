import type { Delegate, DelegateContext } from 'edgeloupe'

const LICENCE = 'http://creativecommons.org/licenses/by/4.0/'

/** The size of one presented pixel, from the resolution that the scanner wrote in the master's EXIF. */
function physicalDimensions({ metadata, scaleConstraint }: DelegateContext) {
  const { XResolution, ResolutionUnit } = metadata?.exif?.fields ?? {}
  const resolution = XResolution as { numerator: number; denominator: number } | undefined
  if (!resolution?.numerator || ResolutionUnit === 1) return undefined
  const [numerator, denominator] = scaleConstraint ?? [1, 1]
  const service = {
    '@context': 'http://iiif.io/api/annex/services/physdim/1/context.json',
    profile: 'http://iiif.io/api/annex/services/physdim',
    physicalScale: (resolution.denominator / resolution.numerator) * (denominator / numerator),
    physicalUnits: ResolutionUnit === 3 ? 'cm' : 'in',
  }
  return [service]
}

/** Adds a licence and physical dimensions to info.json. */
export default {
  getExtraIIIF2InformationResponseKeys: (context) => ({ license: LICENCE, service: physicalDimensions(context) }),
  getExtraIIIF3InformationResponseKeys: (context) => ({ rights: LICENCE, service: physicalDimensions(context) }),
} satisfies Delegate

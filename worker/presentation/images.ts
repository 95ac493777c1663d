// How a manifest refers to an image service and to pictures from it.
import type { Size } from '../geometry.ts'
import { complianceLevel } from '../iiif/features.ts'
import { tileGrid } from '../iiif/grid.ts'
import { fitWithinLimits, withinFormat } from '../iiif/limits.ts'
import type { Rules } from '../iiif/rules.ts'
import type { ScaleConstraint } from '../iiif/subject.ts'
import { type ApiVersion, profileUri } from '../iiif/version.ts'

/** A thumbnail is the smallest listed size with a side this long, so that it is a stored level as it stands. */
const THUMBNAIL_SIDE = 200
/** The box for a thumbnail of a master whose size is not known. */
const THUMBNAIL_BOX = 320

export interface ImageService {
  readonly id: string
  readonly version: ApiVersion
  readonly constraint?: ScaleConstraint
}

function serviceReference({ id, version }: ImageService, rules: Rules) {
  const level = complianceLevel(version, rules.disabled)
  if (version === 3) return { id, type: 'ImageService3', profile: `level${level}` }
  return { '@id': id, '@type': `ImageService${version}`, profile: profileUri(version, level) }
}

const jpegUrl = ({ id, version }: ImageService, size: string) =>
  `${id}/full/${size}/0/${version === 1 ? 'native' : 'default'}.jpg`

/** A page's size as its service presents it, its largest picture and its thumbnail. */
export function picturesOf(service: ImageService, page: Size, rules: Rules) {
  const { version, constraint } = service
  const { image, sizes } = tileGrid({ ...page, constraint }, version, rules)
  const allowed = withinFormat(fitWithinLimits(image, 1, rules), 'jpg')
  const largest = (rules.restrictToSizes && sizes.at(-1)) || allowed
  const small = sizes.find(({ width, height }) => Math.max(width, height) >= THUMBNAIL_SIDE) ?? largest
  const explicit = ({ width, height }: Size) => (version === 3 ? `${width},${height}` : `${width},`)
  const picture = (size: Size, parameter: string) => ({
    id: jpegUrl(service, parameter),
    type: 'Image',
    format: 'image/jpeg',
    ...size,
    service: [serviceReference(service, rules)],
  })
  const isMax = version > 1 && largest === allowed
  return {
    size: image,
    full: picture(largest, isMax ? 'max' : explicit(largest)),
    thumbnail: picture(small, explicit(small)),
  }
}

/** A thumbnail that needs no read to name, unless the server only gives the sizes that it lists. */
export const thumbnailUrl = (service: ImageService, rules: Rules): string | undefined =>
  rules.restrictToSizes || rules.disabled.has('sizeByConfinedWh')
    ? undefined
    : jpegUrl(service, `!${THUMBNAIL_BOX},${THUMBNAIL_BOX}`)

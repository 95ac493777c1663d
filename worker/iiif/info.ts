import { area, type Size } from '../geometry.ts'
import { complianceLevel, type Feature, supportedFeatures } from './features.ts'
import { type TileGrid, tileGrid } from './grid.ts'
import { QUALITY_NAMES } from './quality.ts'
import type { Rules } from './rules.ts'
import type { Subject } from './subject.ts'
import { type ApiVersion, CONTEXTS, PROTOCOL, profileUri } from './version.ts'

export interface Service {
  readonly version: ApiVersion
  /** The image's base URI. */
  readonly id: string
  readonly rules: Rules
}

/** The keys that name a service and say nothing of its image: the start of info.json, and of a refusal. */
export function serviceKeys({ version, id, rules }: Service): Record<string, unknown> {
  if (version === 1) return { '@context': CONTEXTS[1], '@id': id }
  if (version === 2) return { '@context': CONTEXTS[2], '@id': id, protocol: PROTOCOL }
  const profile = `level${complianceLevel(3, rules.disabled)}`
  return { '@context': CONTEXTS[3], id, type: 'ImageService3', protocol: PROTOCOL, profile }
}

/** info.json (section 5). Keys whose value is undefined are left out when it is serialised. */
export function infoDocument(service: Service, subject: Subject): Record<string, unknown> {
  const { version, rules } = service
  const grid = tileGrid(subject, version, rules)
  const level = complianceLevel(version, rules.disabled)
  const formats = rules.listedFormats
  const qualities = Object.keys(QUALITY_NAMES[version]).filter(
    (name) => ['default', 'native'].includes(name) || !rules.disabled.has(QUALITY_NAMES[version][name]),
  )
  const start = { ...serviceKeys(service), width: grid.image.width, height: grid.image.height }
  if (version === 1) {
    const tiles = { scale_factors: grid.scaleFactors, tile_width: grid.tile.width, tile_height: grid.tile.height }
    return { ...start, ...tiles, formats, qualities, profile: profileUri(1, level) }
  }

  const limits = advertisedLimits(grid.image, service)
  // The specification wants a stated limit wherever enlarging is offered.
  const enlarges = rules.maxScale > 1 && !subject.constraint && (version === 2 || limits.maxArea || limits.maxWidth)
  const withheld: Feature[] = enlarges ? [] : ['sizeAboveFull', 'sizeUpscaling']
  const features = supportedFeatures(version, new Set([...rules.disabled, ...withheld]))
  if (version === 2) {
    const profile = [profileUri(2, level), { formats, ...limits, qualities, supports: features }]
    return { ...start, ...offers(grid, rules), profile }
  }
  return {
    ...start,
    ...limits,
    ...offers(grid, rules),
    preferredFormats: rules.preferredFormats.length ? rules.preferredFormats : undefined,
    extraQualities: qualities.filter((name) => name !== 'default'),
    extraFormats: formats.filter((format) => format !== 'jpg' && (format !== 'png' || level < 2)),
    extraFeatures: features,
  }
}

// Whatever is listed must be served, and viewers throw on an empty list.
function offers({ sizes, tile, scaleFactors }: TileGrid, rules: Rules) {
  const tiled = !rules.restrictToSizes && !rules.disabled.has('regionByPx')
  return { sizes: sizes.length ? sizes : undefined, tiles: tiled ? [{ ...tile, scaleFactors }] : undefined }
}

function advertisedLimits(image: Size, { version, rules }: Service) {
  const finite = (limit: number) => (limit < Infinity ? Math.floor(limit) : undefined)
  // As in Cantaloupe, the scale is not squared, and API 2 states no area without max_pixels.
  const areas = [area(image) * rules.maxScale, rules.maxPixels]
  const maxArea = version === 2 && rules.maxPixels === Infinity ? undefined : finite(Math.min(...areas))
  const maxHeight = finite(rules.maxHeight)
  // maxHeight may not stand alone, so the width that nothing limits is given as the widest there can be.
  const widest = maxHeight && Math.min(image.width * rules.maxScale, rules.maxPixels, 2 ** 31 - 1)
  return { maxWidth: finite(rules.maxWidth) ?? (widest && Math.ceil(widest)), maxHeight, maxArea }
}

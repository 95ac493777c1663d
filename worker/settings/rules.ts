import { parseFeatures } from '../iiif/features.ts'
import type { Rules } from '../iiif/rules.ts'
import type { Settings } from './schema.ts'

const known = new WeakMap<Settings, Rules>()

export function rulesOf(settings: Settings): Rules {
  const rules = known.get(settings) ?? {
    minSize: settings['endpoint.iiif.min_size'],
    minTileSize: settings['endpoint.iiif.min_tile_size'],
    restrictToSizes: settings['endpoint.iiif.restrict_to_sizes'],
    strictConfinedSize: settings['endpoint.iiif.3.strict_confined_size'],
    maxPixels: settings.max_pixels || Infinity,
    maxScale: settings.max_scale || Infinity,
    maxWidth: settings.max_width || Infinity,
    maxHeight: settings.max_height || settings.max_width || Infinity,
    disabled: parseFeatures(settings['endpoint.iiif.disabled_features']),
  }
  known.set(settings, rules)
  return rules
}

import { parseFeatures } from '../iiif/features.ts'
import { OUTPUT_FORMATS, parseFormatList } from '../iiif/format.ts'
import type { Rules } from '../iiif/rules.ts'
import type { Settings } from './schema.ts'

const known = new WeakMap<Settings, Rules>()

function formatRules(settings: Settings) {
  const disabled = parseFeatures(settings['endpoint.iiif.disabled_features'])
  const listed = parseFormatList(settings['endpoint.iiif.listed_formats'])
  const preferred = parseFormatList(settings['endpoint.iiif.preferred_formats'])
  // The compliance level promises jpg and png, whatever the list says.
  const named = ['jpg', 'png', ...(listed.length ? listed : OUTPUT_FORMATS), ...preferred]
  return {
    disabled,
    listedFormats: OUTPUT_FORMATS.filter((format) => named.includes(format) && !disabled.has(format)),
    preferredFormats: preferred.filter((format) => !disabled.has(format)),
  }
}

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
    ...formatRules(settings),
  }
  known.set(settings, rules)
  return rules
}

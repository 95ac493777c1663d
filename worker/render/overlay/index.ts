import { HttpError } from '../../errors.ts'
import type { Size } from '../../geometry.ts'
import type { ImageOverlay, Overlay, StringOverlay } from '../../iiif/plan.ts'
import type { Field } from '../../settings/fields.ts'
import { overlays } from '../../settings/groups/overlays.ts'
import type { Settings } from '../../settings/schema.ts'
import { type AssetKind, assetLoader } from '../assets.ts'

const MAX_TEXT_LENGTH = 4000

type OverlaySetting = keyof typeof overlays.fields

const PLACE_KEYS = { position: 'overlays.BasicStrategy.position', inset: 'overlays.BasicStrategy.inset' } as const

/** Each key of an overlay, with the setting that gives its type, bounds and default. */
const KEYS = {
  image: { image: 'overlays.BasicStrategy.image', ...PLACE_KEYS } satisfies Record<keyof ImageOverlay, OverlaySetting>,
  string: {
    string: 'overlays.BasicStrategy.string',
    ...PLACE_KEYS,
    font: 'overlays.BasicStrategy.string.font',
    font_size: 'overlays.BasicStrategy.string.font.size',
    font_min_size: 'overlays.BasicStrategy.string.font.min_size',
    font_weight: 'overlays.BasicStrategy.string.font.weight',
    glyph_spacing: 'overlays.BasicStrategy.string.glyph_spacing',
    color: 'overlays.BasicStrategy.string.color',
    stroke_color: 'overlays.BasicStrategy.string.stroke.color',
    stroke_width: 'overlays.BasicStrategy.string.stroke.width',
    background_color: 'overlays.BasicStrategy.string.background.color',
    word_wrap: 'overlays.BasicStrategy.string.word_wrap',
  } satisfies Record<keyof StringOverlay, OverlaySetting>,
}

export class OverlayError extends HttpError {
  constructor(reason: string, options?: ErrorOptions) {
    super(500, `The overlay cannot be drawn: ${reason}`, options)
  }
}

/** A loader of the pictures or the fonts of overlays. */
export const overlayLoader = <Value>(kind: string, maxBytes: number, parse: AssetKind<Value>['parse']) =>
  assetLoader({
    name: `overlay ${kind}s`,
    maxBytes,
    parse,
    failure: (reason, cause) => new OverlayError(`its ${kind} cannot be loaded (${reason})`, { cause }),
  })

function checkKey(key: string, value: unknown, field: Field<string | number | boolean>) {
  if (value === undefined || value === null || value === '') return field.default
  try {
    if (!['string', 'number', 'boolean'].includes(typeof value)) throw new Error('must be text, a number or a boolean')
    return field.parse(String(value))
  } catch (error) {
    throw new OverlayError(`its ${key} ${(error as Error).message}`)
  }
}

/**
 * An overlay from a delegate, checked and with every key filled in. Throws a 500 `HttpError` that names the bad key.
 *
 * @example
 * checkOverlay({ string: 'Example Library', position: 'top left' })
 */
export function checkOverlay(value: unknown): Required<Overlay> {
  const given: Record<string, unknown> = typeof value === 'object' ? { ...value } : {}
  const kind = given.image ? 'image' : 'string'
  if (typeof given[kind] !== 'string') throw new OverlayError('it needs an image or a string')
  const entries = Object.entries(KEYS[kind]).map(([key, name]) => [
    key,
    checkKey(key, given[key], overlays.fields[name]),
  ])
  const overlay: Required<Overlay> = Object.fromEntries(entries)
  if ('string' in overlay && overlay.string.length > MAX_TEXT_LENGTH)
    throw new OverlayError(`its string is longer than ${MAX_TEXT_LENGTH} characters`)
  return overlay
}

/** The overlay that the `overlays.BasicStrategy` settings put on an output of this size, if any. */
export function configuredOverlay(settings: Settings, { width, height }: Size): Overlay | undefined {
  if (settings['overlays.strategy'] !== 'BasicStrategy' || !settings['overlays.BasicStrategy.enabled']) return undefined
  if (width < settings['overlays.BasicStrategy.output_width_threshold']) return undefined
  if (height < settings['overlays.BasicStrategy.output_height_threshold']) return undefined
  const kind = settings['overlays.BasicStrategy.type']
  const given = Object.fromEntries(Object.entries(KEYS[kind]).map(([key, name]) => [key, settings[name]]))
  if (!given[kind]) throw new OverlayError(`overlays.BasicStrategy.${kind} is blank`)
  // An environment variable or a one-line form field cannot easily hold a line break.
  if (kind === 'string') given.string = String(given.string).replaceAll('\\n', '\n')
  return checkOverlay(given)
}

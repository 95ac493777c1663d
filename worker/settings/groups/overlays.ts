import { parseColour } from '../colour.ts'
import { boolean, choice, decimal, type Group, integer, text } from '../fields.ts'
import { parsePosition } from '../overlay-position.ts'

// An overlay is part of the plan, and so of the cache key, wherever it is drawn: its settings need no `changesBytes`.

const colour = (value: string, help: string) => text({ default: value, check: parseColour, help })

const fontSize = (value: number, help: string) => decimal({ default: value, min: 1, max: 1000, help })

/** Reads `Name=location, Name=location` into lower-case names and their locations. */
export function parseFonts(list: string): Map<string, string> {
  const entries = list.split(',').filter((entry) => entry.trim())
  return new Map(
    entries.map((entry) => {
      const [name, location] = entry.split(/=(.*)/s).map((part) => part.trim())
      if (!name || !location) throw new Error('must be a list like "Name=fonts/name.ttf, Other=https://..."')
      return [name.toLowerCase(), location]
    }),
  )
}

export const overlays = {
  title: 'Overlays',
  fields: {
    'overlays.strategy': choice(['BasicStrategy', 'ScriptStrategy'], {
      default: 'BasicStrategy',
      help: "Whether overlays come from these settings or from the delegate's `getOverlay`.",
    }),
    'overlays.fonts': text({
      default: '',
      check: parseFonts,
      changesBytes: true,
      help: 'More fonts for text, as `Name=location` with commas between. A location is a URL or an identifier.',
    }),
    'overlays.BasicStrategy.enabled': boolean({
      default: false,
      aliases: ['overlays.enabled'],
      help: 'Draw the overlay that these settings describe.',
    }),
    'overlays.BasicStrategy.type': choice(['image', 'string'], { default: 'image', help: 'A picture or a text.' }),
    'overlays.BasicStrategy.output_width_threshold': integer({
      default: 400,
      help: 'Narrower outputs get no overlay.',
    }),
    'overlays.BasicStrategy.output_height_threshold': integer({ default: 300, help: 'Lower outputs get no overlay.' }),
    'overlays.BasicStrategy.position': text({
      default: 'bottom right',
      check: parsePosition,
      help: 'A corner, the middle of a side such as `top center`, `center`, `repeat` or `scaled`.',
    }),
    'overlays.BasicStrategy.inset': integer({ default: 10, help: 'Pixels between the overlay and the edges.' }),
    'overlays.BasicStrategy.image': text({
      default: '',
      help: 'The picture: an http or https URL, or an identifier in the configured source.',
    }),
    'overlays.BasicStrategy.string': text({ default: '', help: 'The text. `\\n` starts a new line.' }),
    'overlays.BasicStrategy.string.font': text({
      default: 'Helvetica',
      help: 'A name from `overlays.fonts`, or the location of a font file. Any other name gives the bundled Arimo.',
    }),
    'overlays.BasicStrategy.string.font.size': fontSize(24, 'The size of the text, in pixels.'),
    'overlays.BasicStrategy.string.font.min_size': fontSize(18, 'Text shrinks to fit, down to this size.'),
    'overlays.BasicStrategy.string.font.weight': decimal({ default: 1, max: 5, help: '1 is regular and 2 is bold.' }),
    'overlays.BasicStrategy.string.glyph_spacing': decimal({
      default: 0.02,
      min: -1,
      max: 10,
      help: 'Extra space between letters, as a share of the size.',
    }),
    'overlays.BasicStrategy.string.word_wrap': boolean({
      default: false,
      help: 'Break long lines between words instead of shrinking the text.',
    }),
    'overlays.BasicStrategy.string.color': colour('white', 'The colour of the letters.'),
    'overlays.BasicStrategy.string.stroke.color': colour('black', 'The colour of their outline.'),
    'overlays.BasicStrategy.string.stroke.width': decimal({ default: 1, max: 50, help: 'The width of the outline.' }),
    'overlays.BasicStrategy.string.background.color': colour(
      'rgba(0, 0, 0, 100)',
      'The colour of the box behind the text. Alpha runs from 0 to 255.',
    ),
  },
} satisfies Group

import { parseFeatures } from '../../iiif/features.ts'
import { parseFormatList } from '../../iiif/format.ts'
import { parseIdentifierList } from '../../iiif/path.ts'
import { boolean, choice, decimal, type Group, integer, text } from '../fields.ts'

const version = (name: string) => boolean({ default: true, help: `Serve Image API ${name}.` })

function checkPrefixes(list: string): void {
  if (!list.split(',').every((path) => /^(\/[\w\-.~]+)*\/?$/.test(path.trim()) && path.trim()))
    throw new Error('must be paths such as /iiif, separated by commas')
}

const prefix = (name: string, path: string) =>
  text({
    default: path,
    check: checkPrefixes,
    help: `Where Image API ${name} is served: one path, or several with commas.`,
  })

export const endpoints = {
  title: 'IIIF endpoints',
  fields: {
    'endpoint.iiif.1.enabled': version('1.1'),
    'endpoint.iiif.1.prefix': prefix('1.1', '/iiif/1'),
    'endpoint.iiif.2.enabled': version('2.1.1'),
    'endpoint.iiif.2.prefix': prefix('2.1.1', '/iiif/2'),
    'endpoint.iiif.3.enabled': version('3.0'),
    'endpoint.iiif.3.prefix': prefix('3.0', '/iiif/3'),
    'endpoint.iiif.min_size': integer({
      default: 64,
      min: 1,
      help: 'The shortest side of the smallest entry of `sizes` in info.json.',
    }),
    'endpoint.iiif.min_tile_size': integer({
      default: 512,
      min: 1,
      help: 'Advertised tiles are the stored ones, doubled until they reach this size.',
    }),
    'endpoint.iiif.restrict_to_sizes': boolean({
      default: false,
      restricts: true,
      aliases: ['endpoint.iiif.2.restrict_to_sizes'],
      help: 'In API 2 and 3, refuse any output size that is not listed in `sizes`, give or take a pixel.',
    }),
    'endpoint.iiif.oversize': choice(['refuse', 'reduce'], {
      default: 'refuse',
      help: 'What a size past the limits gets: an error, or a redirect to the largest size allowed. New set-ups reduce.',
    }),
    'endpoint.iiif.listed_formats': text({
      default: '',
      check: parseFormatList,
      help: 'The formats that info.json lists besides jpg and png, with commas. Blank lists them all. The others are still served.',
    }),
    'endpoint.iiif.preferred_formats': text({
      default: '',
      check: parseFormatList,
      help: 'The formats that info.json (API 3) asks viewers to use for tiles, best first: `webp, jpg`.',
    }),
    'endpoint.iiif.plus_is_space': boolean({
      default: false,
      help: 'Read a `+` in an identifier as a space, as Cantaloupe and RAIS do. A real plus sign is then written `%2B`.',
    }),
    'endpoint.iiif.3.strict_confined_size': boolean({
      default: false,
      help: "Answer 400, as the official validator expects, when `!w,h` is larger than the region. Otherwise the region's own size is served.",
    }),
    'endpoint.iiif.content_disposition': choice(['none', 'inline', 'attachment'], {
      default: 'none',
      help: 'The Content-Disposition of images requested without `response-content-disposition`.',
    }),
    'endpoint.iiif.disabled_features': text({
      default: '',
      check: parseFeatures,
      help: 'Features, qualities and formats to turn off, by their IIIF names, with commas: `mirroring, bitonal, pdf`. Using one gives 501.',
    }),
    'endpoint.front_page.identifiers': text({
      default: '',
      check: parseIdentifierList,
      help: 'Identifiers that the front page offers to pick, with commas. Percent-encode any comma or percent sign in one.',
    }),
    max_pixels: integer({ default: 10_000_000, help: 'The largest output, in pixels. 0 lifts the limit.' }),
    max_scale: decimal({ default: 1, help: 'The largest enlargement: 2 allows twice full size. 0 lifts the limit.' }),
    max_width: integer({ default: 0, help: 'The widest output, in pixels. 0 lifts the limit.' }),
    max_height: integer({ default: 0, help: 'The highest output, in pixels. 0 takes the value of `max_width`.' }),
  },
} satisfies Group

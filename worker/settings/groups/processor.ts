import { parseColour } from '../colour.ts'
import { boolean, choice, decimal, type Group, text } from '../fields.ts'

const filter = (help: string) =>
  choice(['bell', 'bspline', 'bicubic', 'box', 'hermite', 'lanczos3', 'mitchell', 'triangle'], {
    default: 'bicubic',
    changesBytes: true,
    help,
  })

export const processor = {
  title: 'Rendering',
  fields: {
    'processor.background_color': text({
      default: 'white',
      check: parseColour,
      changesBytes: true,
      help: 'What shows through transparent pixels and in the corners of a rotation, in formats without alpha.',
    }),
    'processor.downscale_filter': filter('The filter that reduces images.'),
    'processor.upscale_filter': filter('The filter that enlarges images.'),
    'processor.downscale_linear': boolean({
      default: false,
      changesBytes: true,
      help: 'Reduce in linear light, which keeps the brightness of fine detail. Stored levels are used as they are.',
    }),
    'processor.sharpen': decimal({
      default: 0,
      max: 1,
      changesBytes: true,
      help: 'The strength of an unsharp mask on every image, from 0 to 1.',
    }),
    'processor.normalize': boolean({
      default: false,
      changesBytes: true,
      help: 'Stretch grey and RGB masters so that their darkest sample is black and their lightest white. It suits dark scientific images. One range is measured for the whole image when it is first opened.',
    }),
    'processor.embed_color_profile': boolean({
      default: false,
      changesBytes: true,
      help: "Keep a master's RGB or grey samples and embed its ICC profile, instead of converting to sRGB.",
    }),
  },
} satisfies Group

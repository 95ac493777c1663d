import { boolean, choice, type Group, integer, text } from '../fields.ts'

export const output = {
  title: 'Output formats',
  fields: {
    'processor.cmyk_profile': text({
      default: '',
      changesBytes: true,
      help: 'The identifier or URL of the ICC profile to assume for CMYK masters that have none. Blank converts the inks by a plain formula.',
    }),
    'processor.jpg.quality': integer({
      default: 80,
      min: 1,
      max: 100,
      changesBytes: true,
      help: 'The quality of jpg output, and of the JPEG inside pdf and tif, on the scale of libjpeg.',
    }),
    'processor.jpg.progressive': boolean({
      default: true,
      changesBytes: true,
      help: 'Write whole images of up to about 17 megapixels as progressive JPEG. Regions and tiles are always baseline.',
    }),
    'processor.jpg.encoder': choice(['builtin', 'mozjpeg'], {
      default: 'builtin',
      changesBytes: true,
      help: 'With mozjpeg, whole images of up to about 1.2 megapixels are up to a fifth smaller, and take about a hundred times as long to encode.',
    }),
    'processor.png.compression': choice(['fast', 'small'], {
      default: 'fast',
      changesBytes: true,
      help: 'With small, PNG tiles are written like whole images: smaller, in over twice the time. Both are lossless.',
    }),
    'processor.webp.quality': integer({
      default: 80,
      min: 1,
      max: 100,
      changesBytes: true,
      help: 'The quality of lossy webp output.',
    }),
    'processor.tif.compression': choice(['LZW', 'Deflate', 'JPEG', 'RLE', 'None', ''], {
      default: 'LZW',
      changesBytes: true,
      help: 'Compression of TIFF output; blank is None.',
    }),
  },
} satisfies Group

import { boolean, choice, type Group } from '../fields.ts'

export const jp2 = {
  title: 'JPEG 2000',
  fields: {
    'processor.jp2.decoder': choice(['builtin', 'openjpeg'], {
      default: 'builtin',
      changesBytes: true,
      help: 'With openjpeg, small grey and RGB files are decoded whole by OpenJPEG. The built-in decoder reads all others.',
    }),
    'processor.jp2.skip_invisible_detail': boolean({
      default: true,
      changesBytes: true,
      help: 'For JPEG and lossy WebP output, leave out the coding passes that are too fine to show at its quality.',
    }),
  },
} satisfies Group

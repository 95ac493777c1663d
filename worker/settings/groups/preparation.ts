import { boolean, type Group, integer } from '../fields.ts'

export const preparation = {
  title: 'Prepared pyramids',
  fields: {
    'cache.server.source.enabled': boolean({
      default: true,
      help: 'Prepare a tiled pyramid in the CACHE bucket for each large master that can only be read from its start.',
    }),
    'cache.server.source.min_pixels': integer({
      default: 8_000_000,
      help: 'Masters with fewer pixels than this are read directly every time.',
    }),
    'cache.server.source.pixels_per_run': integer({
      default: 300_000_000,
      min: 1,
      help: 'Pixels that one request prepares before it leaves the rest to the next. Lower it with a lower CPU limit.',
    }),
  },
} satisfies Group

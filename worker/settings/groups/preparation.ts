import { boolean, type Group, integer } from '../fields.ts'

export const preparation = {
  title: 'Overviews, pyramids and the Prepare task',
  fields: {
    'cache.server.source.enabled': boolean({
      default: true,
      help: 'Store overviews of large masters in the CACHE bucket, and whole pyramids of those that lack tiles or levels.',
    }),
    'cache.server.source.min_pixels': integer({
      default: 8_000_000,
      help: 'Masters with fewer pixels than this get no pyramid, and those with under half as many get no overview.',
    }),
    'cache.server.source.pixels_per_run': integer({
      default: 300_000_000,
      min: 1,
      help: 'Pixels that one request or one step of a task prepares before it leaves the rest to the next. Lower it with a lower CPU limit.',
    }),
    'prepare.concurrency': integer({
      default: 20,
      min: 1,
      max: 250,
      help: 'The most masters that one Prepare task works on at once, where a queue is bound as PREPARE.',
    }),
  },
} satisfies Group

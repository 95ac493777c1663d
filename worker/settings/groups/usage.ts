import { boolean, type Group, integer } from '../fields.ts'

export const usage = {
  title: 'Usage and ceilings',
  fields: {
    'usage.enabled': boolean({
      default: true,
      help: "Count the whole deployment's requests, for the control panel, /usage and /metrics.",
    }),
    'usage.flush_seconds': integer({
      default: 20,
      min: 1,
      max: 3600,
      help: 'Seconds between the reports of a busy isolate. Above 22, one that falls idle may never send its last.',
    }),
    'usage.daily_megapixels': integer({
      default: 0,
      help: 'The megapixels of work on large images that all clients together may have in a day (UTC). Past it those get 429. 0 is no ceiling.',
    }),
    'usage.daily_total_megapixels': integer({
      default: 0,
      help: 'A higher ceiling, on the work for all images. Past it only info.json and cached images are served. 0 is no ceiling.',
    }),
    'usage.count_only': boolean({
      default: false,
      help: 'Count the requests that the ceilings would refuse, and serve them all the same.',
    }),
    'endpoint.robots.enabled': boolean({
      default: false,
      help: 'Serve a robots.txt that asks crawlers to leave full-size downloads and cache overrides alone.',
    }),
  },
} satisfies Group

import { type Group, integer } from '../fields.ts'

export const usage = {
  title: 'Usage',
  fields: {
    'usage.daily_megapixels': integer({
      default: 0,
      help: 'The megapixels of large renderings that all clients together may have in a day (UTC). 0 is no ceiling.',
    }),
  },
} satisfies Group

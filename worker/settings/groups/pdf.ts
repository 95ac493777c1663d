import { type Group, integer } from '../fields.ts'

export const pdf = {
  title: 'PDF',
  fields: {
    'processor.dpi': integer({
      default: 150,
      min: 1,
      max: 2400,
      changesBytes: true,
      help: 'The pixels to an inch of a PDF page at its full size.',
    }),
  },
} satisfies Group

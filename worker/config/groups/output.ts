import { boolean, type Group, integer } from '../fields.ts'

export const output = {
  title: 'Output formats',
  fields: {
    'processor.jpg.quality': integer({ default: 80, min: 1, max: 100, changesBytes: true, help: 'JPEG quality.' }),
    'processor.jpg.progressive': boolean({
      default: true,
      changesBytes: true,
      help: 'Write whole images of moderate size as progressive JPEG. Tiles are always baseline.',
    }),
  },
} satisfies Group

import { latin1 } from '../../bytes.ts'
import type { Format } from '../../contracts/format.ts'
import { adviceForFlat } from '../shared/advice.ts'
import { decodeGif } from './decode.ts'
import { describeGif, type GifLayout } from './describe.ts'

export const gif: Format<GifLayout> = {
  name: 'gif',
  sniff: (head) => /^GIF8[79]a/.test(latin1(head, 0, 6)),
  describe: describeGif,
  decode: decodeGif,
  inspect: (description) => ({
    facts: {
      interlaced: description.layout.frames.some(({ interlaced }) => interlaced),
      'frames painted': description.layout.frames.length,
    },
    advice: adviceForFlat(description, 'A GIF can only be read from its top'),
  }),
}

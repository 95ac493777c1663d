import { latin1 } from '../../bytes.ts'
import type { Format } from '../../contracts/format.ts'
import { adviceForFlat } from '../shared/advice.ts'
import { decodeWebpPage } from './decode.ts'
import { describeWebp, type WebpLayout } from './describe.ts'
import { macroblocksOf } from './picture.ts'

export const webp: Format<WebpLayout> = {
  name: 'webp',
  sniff: (head) => latin1(head, 0, 4) === 'RIFF' && latin1(head, 8, 4) === 'WEBP',
  describe: describeWebp,
  decode: decodeWebpPage,
  codedWith({ layout: { frames } }, _, box) {
    if (frames.every(({ lossless }) => lossless)) return box
    // A frame's macroblocks start at its own corner, so the next ones may be shared too.
    return frames.some(({ x, y }) => x % 16 || y % 16) ? macroblocksOf(macroblocksOf(box)) : macroblocksOf(box)
  },
  inspect: (description) => ({
    facts: { lossless: description.layout.frames[0].lossless, animated: description.layout.animated },
    advice: adviceForFlat(description, 'A WebP is decoded whole'),
  }),
}

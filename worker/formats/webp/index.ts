import type { Format } from '../format.ts'
import { adviceForFlat } from '../shared/advice.ts'
import { latin1 } from '../shared/bytes.ts'
import { decodeWebpPage } from './decode.ts'
import { describeWebp, type WebpLayout } from './describe.ts'

export const webp: Format<WebpLayout> = {
  name: 'webp',
  sniff: (head) => latin1(head, 0, 4) === 'RIFF' && latin1(head, 8, 4) === 'WEBP',
  describe: describeWebp,
  decode: decodeWebpPage,
  inspect: (description) => ({
    facts: { lossless: description.layout.frames[0].lossless, animated: description.layout.animated },
    advice: adviceForFlat(description, 'A WebP is decoded whole'),
  }),
}

import { latin1 } from '../../bytes.ts'
import type { Format } from '../../contracts/format.ts'
import { adviceForFlat } from '../shared/advice.ts'
import { decodePng } from './decode.ts'
import { describePng, type PngLayout } from './describe.ts'

export const png: Format<PngLayout> = {
  name: 'png',
  sniff: (head) => latin1(head, 0, 8) === '\x89PNG\r\n\x1a\n',
  describe: describePng,
  decode: decodePng,
  inspect: (description) => ({
    facts: { pixels: description.layout.kind, interlaced: description.layout.interlaced },
    advice: adviceForFlat(description, 'A PNG can only be read from its top'),
  }),
}

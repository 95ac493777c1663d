import type { Format } from '../../contracts/format.ts'
import { adviceForFlat } from '../shared/advice.ts'
import { decodeBmp } from './decode.ts'
import { type BmpLayout, describeBmp, isBmp } from './describe.ts'

export const bmp: Format<BmpLayout> = {
  name: 'bmp',
  sniff: isBmp,
  describe: describeBmp,
  decode: decodeBmp,
  inspect: (description) => ({
    facts: { 'bits per pixel': description.layout.packing.pixelBits, 'run-length': description.layout.runLength },
    advice: adviceForFlat(description, 'A BMP has no tiles or levels'),
  }),
}

import { latin1 } from '../../bytes.ts'
import type { Format } from '../../contracts/format.ts'
import type { Jp2Layout } from './codestream/layout.ts'
import { decodeWhole, fitsOpenJpeg } from './decode/openjpeg.ts'
import { decodeWindow } from './decode/window.ts'
import { describe } from './describe.ts'
import { indexAll } from './index/tile-index.ts'
import { inspect } from './inspect.ts'

const SIGNATURE_BOX = '\0\0\0\fjP  \r\n\x87\n'
const SOC_AND_SIZ = '\xff\x4f\xff\x51'
/** In full-resolution pixels: how far the 9/7 wavelet spreads the errors of its two finest levels, which hold edges. */
const RINGING = 16

/** JPEG 2000 and HTJ2K, in JP2, JPX or JPH boxes or as a bare codestream. */
export const jp2: Format<Jp2Layout> = {
  name: 'jp2',
  sniff: (head) => latin1(head, 0, 12) === SIGNATURE_BOX || latin1(head, 0, 4) === SOC_AND_SIZ,
  describe,
  inspect,

  decode(master, request) {
    const { layout, colour, deep } = master.description
    const tone = deep ? master.description.tone : undefined
    const { settings } = master.scope
    if ('unread' in layout || (settings['processor.jp2.decoder'] === 'openjpeg' && fitsOpenJpeg(layout)))
      return decodeWhole(master, request)
    // A profile for deep samples may be linear, which makes small errors in the shadows large.
    const linear = colour.icc !== undefined && layout.grid.components[0].precision > 8
    const skips = settings['processor.jp2.skip_invisible_detail'] && !linear && !tone && colour.model !== 'lab'
    const target = { layout, level: request.level, tone, quality: skips ? request.lossyQuality : undefined }
    return decodeWindow(master, target, request.window)
  },

  async index(master) {
    const { layout } = master.description
    if ('coding' in layout) await indexAll(master, layout)
  },

  // Each low-pass filter reaches up to 4 samples of the level above, which adds up to less than 4 of the last. A tile
  // may choose either wavelet. An image offset moves a level by up to one pixel, and subsampling spreads it all.
  bleed({ layout }, level) {
    const spacing = Math.max(...layout.grid.components.flatMap(({ dx, dy }) => [dx, dy]))
    const lossy = 'unread' in layout || layout.coding.components.some(({ reversible }) => !reversible)
    return (level === 0 ? spacing - 1 : 5 * spacing) + (lossy ? RINGING >> level : 0)
  },
}

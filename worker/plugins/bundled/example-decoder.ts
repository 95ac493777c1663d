import { UnsupportedImageError } from '../../errors.ts'
import type { Plugin } from '../plugin.ts'
import { rowDecoder } from '../row-decoder.ts'

/** Binary PGM and PPM: a header in text, then the rows as they are. */
const netpbm = rowDecoder({
  name: 'netpbm',
  sniff: (head) => /^P[56]\s/.test(String.fromCharCode(...head.subarray(0, 3))),

  async readHeader(reader) {
    const head = String.fromCharCode(...(await reader.read(0, Math.min(1024, reader.size))))
    // Comments turn into spaces, so that the header keeps its length.
    const bare = head.replace(/#[^\r\n]*/g, (comment) => ' '.repeat(comment.length))
    const [header, kind, width, height] = /^P([56])\s+(\d+)\s+(\d+)\s+255\s/.exec(bare) ?? []
    if (!header) throw new UnsupportedImageError('only PGM and PPM with 255 levels are read')
    const channels = kind === '5' ? 1 : 3
    return {
      width: Number(width),
      height: Number(height),
      colour: { model: channels === 1 ? 'gray' : 'rgb', alpha: false },
      layout: { start: header.length, stride: Number(width) * channels },
    }
  },

  readRows: (reader, { layout: { start, stride } }, top, count) => reader.read(start + top * stride, count * stride),
})

export const exampleDecoder: Plugin = {
  name: 'example-decoder',
  initialize: ({ registerDecoder }) => registerDecoder(netpbm),
}

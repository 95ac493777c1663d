import type { Source } from '../../contracts/source.ts'
import type { Plugin } from '../plugin.ts'

/** Storage that holds nothing: `testcard:640x480` is a PGM file whose bytes are worked out as they are asked for. */
const testCards: Source = {
  name: 'testcard',

  locate(identifier) {
    const [, width, height] = /^testcard:([1-9]\d{0,3})x([1-9]\d{0,3})$/.exec(identifier)?.map(Number) ?? []
    if (!width) return undefined // Not ours: the next source is asked.
    const header = `P5 ${width} ${height} 255\n`
    const size = header.length + width * height
    const shade = (pixel: number) => (pixel % width) ^ Math.floor(pixel / width)
    const byteAt = (at: number) => (at < header.length ? header.charCodeAt(at) : shade(at - header.length))
    return {
      location: identifier,
      async read({ offset, length }) {
        const bytes = new Uint8Array(Math.max(0, Math.min(length, size - offset))).map((_, i) => byteAt(offset + i))
        // Real storage gives its ETag as the version, and throws SourceChangedError if asked for another.
        return { bytes, size, version: '1' }
      },
    }
  },
}

export const exampleStreamer: Plugin = {
  name: 'example-streamer',
  initialize: ({ registerStreamer }) => registerStreamer(testCards),
}

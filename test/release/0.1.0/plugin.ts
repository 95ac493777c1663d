// Written against 0.1.0, with every hook that it had. Never change it to suit a later release.
import {
  type ByteReader,
  CorruptImageError,
  type Description,
  type Format,
  type Handler,
  HttpError,
  type Logger,
  type Plugin,
  type PluginSetup,
  rowDecoder,
  type Scope,
  type Source,
  SourceChangedError,
  type StoredFile,
  UnsupportedImageError,
} from 'edgeloupe'

const SIDE = 32
const GRAY = { model: 'gray', alpha: false } as const

/** `made:R` and `made:W` are that letter, and then rows of samples in which each is its row's number. */
const made: Source = {
  name: 'made',
  locate(identifier: string, _scope: Scope): StoredFile | undefined {
    if (!identifier.startsWith('made:')) return undefined
    const file = Uint8Array.from({ length: 1 + SIDE * SIDE }, (_, at) => Math.floor((at - 1) / SIDE))
    file[0] = identifier.charCodeAt(5)
    return {
      location: identifier,
      async read({ offset, length }, { version }) {
        if (identifier.length !== 6) throw new HttpError(404, 'Nothing is made under this name')
        if (version && version !== '1') throw new SourceChangedError()
        return { bytes: file.slice(offset, offset + length), size: file.length, version: '1' }
      },
    }
  },
}

const byRows = rowDecoder({
  name: 'rows',
  sniff: (head) => head[0] === 0x52 && head[1] === 0,
  readHeader: async () => ({ width: SIDE, height: SIDE, colour: GRAY, layout: 1 }),
  readRows: (reader: ByteReader, { layout }, top, count) => reader.read(layout + top * SIDE, count * SIDE),
})

const byWindows: Format<number> = {
  name: 'windows',
  sniff: (head) => head[0] === 0x57 && head[1] === 0,
  async describe({ reader, page }): Promise<Description<number>> {
    if (reader.size <= SIDE * SIDE) throw new CorruptImageError('it is short')
    if (page > 1) throw new UnsupportedImageError('it has one page')
    const size = { width: SIDE, height: SIDE }
    const plain = { pageCount: 1, orientation: 1, access: 'random', metadata: {} } as const
    return { format: 'windows', ...size, ...plain, levels: [{ ...size, scale: 1 }], colour: GRAY, layout: 1 }
  },
  decode: ({ reader, description }, { window: { x, y, width, height } }) => ({
    bytes: width * height,
    async *bands() {
      const rows = Array.from({ length: height }, (_, row) => description.layout + (y + row) * SIDE + x)
      for (const data of await reader.readRanges(rows.map((offset) => ({ offset, length: width }))))
        yield { rows: 1, data }
    },
  }),
  inspect: () => ({ facts: { side: SIDE }, advice: [] }),
}

let log: Logger

export default {
  name: 'released',
  disabled: false,
  setLogger(logger) {
    log = logger
  },
  initialize({ registerStreamer, registerDecoder, settings }: PluginSetup) {
    const dpi: number = settings['processor.dpi']
    log.info(`Starting at ${dpi} dpi`)
    registerStreamer(made)
    registerDecoder(byRows)
    registerDecoder(byWindows)
  },
  wrapHandler:
    (pattern, handler): Handler =>
    async (request, scope) => {
      const response = await handler(request, scope)
      response.headers.set('X-Wrapped', `${pattern} ${scope.settings.max_pixels}`)
      return response
    },
  purgeCaches: () => log.info('Purged all'),
  expireCachedImage: (identifier) => log.info(`Purged ${identifier}`),
  teardown() {},
} satisfies Plugin

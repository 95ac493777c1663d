// A Hono app of someone else's, with the server mounted in it, and plugins that note each call of their hooks.
import { createServer, HttpError, rowDecoder } from 'edgeloupe'
import { Hono } from 'hono'

const calls = []
let failedOnce = false

/** An 8x8 image of one shade, whatever the file holds. */
const flat = (name, shade, sniff) =>
  rowDecoder({
    name,
    sniff,
    readHeader: async () => ({ width: 8, height: 8, colour: { model: 'gray', alpha: false }, layout: null }),
    readRows: async (_reader, _image, _top, count) => new Uint8Array(8 * count).fill(shade),
  })

const holding = (location, text) => ({
  location,
  read: async ({ offset, length }) => ({
    bytes: new TextEncoder().encode(text).slice(offset, offset + length),
    size: text.length,
    version: '1',
  }),
})

function noting(name, { register, ...more } = {}) {
  const note = (hook) => (argument) =>
    void calls.push(`${name}.${hook}${typeof argument === 'string' ? ` ${argument}` : ''}`)
  return {
    name,
    setLogger: note('setLogger'),
    async initialize(setup) {
      note('initialize')()
      await scheduler.wait(20)
      register?.(setup)
    },
    purgeCaches: note('purgeCaches'),
    expireCachedImage: note('expireCachedImage'),
    teardown: note('teardown'),
    wrapHandler: (pattern, handler) => async (request, scope) => {
      const response = await handler(request, scope)
      response.headers.append('X-Wrapped', `${name} ${pattern}`)
      return response
    },
    ...more,
  }
}

const first = noting('first', {
  register({ registerStreamer, registerDecoder }) {
    registerStreamer({
      name: 'first',
      locate(identifier) {
        if (identifier === 'refused') throw new HttpError(451, 'Not here')
        return identifier === 'both' ? holding('first', 'A') : undefined
      },
    })
    registerDecoder(flat('a', 10, (head) => head[0] === 65))
  },
  purgeCaches() {
    throw new Error('The CDN is down')
  },
})

const off = noting('off', {
  disabled: true,
  register: ({ registerDecoder }) => registerDecoder(flat('all', 99, () => true)),
})

/** Lists one name a page, with no folders and no versions: the least that a streamer can do. */
const VAULT = ['vault/10.jpg', 'vault/9.jpg', 'vault/notes.txt', 'vault/deep/er/1.jpg', 'vault/é.jpg'.normalize('NFD')]
const vault = {
  name: 'vault',
  locate: (identifier) => (VAULT.includes(identifier) ? holding(identifier, 'B') : undefined),
  list({ prefix, cursor = '0' }) {
    if (!prefix.startsWith('vault/')) return undefined
    const [identifier, next] = VAULT.filter((name) => name.startsWith(prefix)).slice(Number(cursor))
    return { files: identifier ? [{ identifier }] : [], cursor: next && String(Number(cursor) + 1) }
  },
}

/** Not a real JPEG: what matters is that the plugin gives the same bytes again and again. */
const KEPT_TILE = new TextEncoder().encode('a kept tile')
const keeping = { ...flat('keeping', 30, (head) => head[0] === 75), asJpeg: async () => KEPT_TILE }

const second = noting('second', {
  register({ registerStreamer, registerDecoder }) {
    const locate = (identifier) => (['both', 'second'].includes(identifier) ? holding('second', 'B') : undefined)
    registerStreamer({ name: 'second', locate })
    registerStreamer(vault)
    registerDecoder(keeping)
    registerDecoder(flat('b', 20, (head) => head[0] === 65 || head[0] === 66 || head[1] === 80))
  },
})

const rewriter = {
  name: 'rewriter',
  initialize({ env }) {
    if (!env.FAIL_ONCE || failedOnce) return
    failedOnce = true
    throw new Error('The password hunter2 was refused')
  },
  wrapHandler: (pattern, handler) =>
    pattern === '/iiif/2'
      ? async (request, scope) => {
          const response = await handler(new Request(request.url.replace('/old-name/', '/both/'), request), scope)
          return response.status === 404 ? Response.redirect('https://example.org/gone', 302) : response
        }
      : undefined,
}

export default new Hono()
  .get('/calls', (c) => c.json(calls.splice(0)))
  .route('/images', createServer({ plugins: [first, off, second, rewriter, { name: 'empty' }] }))
  .get('/images/about', (c) => c.text('the host app'))
  .notFound((c) => c.text('not in the host app', 404))

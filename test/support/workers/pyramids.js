// The faulty server, on a cache bucket that takes one write a second to a key, as production's does.
import server from './faulty-caches.js'

const writtenAt = new Map()

const rateLimited = (bucket) => ({
  get: (...args) => bucket.get(...args),
  list: (...args) => bucket.list(...args),
  delete: (...args) => bucket.delete(...args),
  put(key, ...args) {
    if (Date.now() - writtenAt.get(key) < 1000) {
      console.error(`Too many writes to ${key}`)
      throw new Error('put: Reduce your concurrent request rate for the same object')
    }
    writtenAt.set(key, Date.now())
    return bucket.put(key, ...args)
  },
})

export default {
  fetch: (request, env, context) =>
    server.fetch(request, { ...env, CACHE: env.CACHE && rateLimited(env.CACHE) }, context),
}

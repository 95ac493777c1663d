import type { Delegate } from 'edgeloupe'

/** Serves an image only if its row in a D1 table says that it is public. */
export default {
  async preAuthorize({ identifier, env }) {
    const query = env.DB.prepare('SELECT is_public FROM items WHERE identifier = ?').bind(identifier)
    return (await query.first('is_public')) === 1
  },
} satisfies Delegate<{ DB: D1Database }>

import type { Delegate } from 'edgeloupe'

/** Sends requests for a collection that has moved to its new server, with their queries: `?page=` is one. */
export default {
  preAuthorize({ identifier, baseUri, requestUri, localUri }) {
    if (!identifier.startsWith('maps/')) return true
    const location = `https://maps.example.org${requestUri.slice(baseUri.length)}${new URL(localUri).search}`
    return { status_code: 301, location }
  },
} satisfies Delegate

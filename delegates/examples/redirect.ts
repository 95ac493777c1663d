import type { Delegate } from 'edgeloupe'

/** Sends requests for a collection that has moved to its new server. */
export default {
  preAuthorize({ identifier, baseUri, requestUri }) {
    if (!identifier.startsWith('maps/')) return true
    return { status_code: 301, location: `https://maps.example.org${requestUri.slice(baseUri.length)}` }
  },
} satisfies Delegate

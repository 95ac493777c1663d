import type { Delegate } from 'edgeloupe'

/** Opens reading-room/ to the addresses in READING_ROOM, which has commas between them, and to signed links. */
export default {
  preAuthorize(context) {
    // Some storage ignores case. The address is read last, so that other images stay in shared caches.
    if (!context.identifier.toLowerCase().startsWith('reading-room/') || context.signedAccess) return true
    return !!context.clientIp && (context.env.READING_ROOM ?? '').split(/[\s,]+/).includes(context.clientIp)
  },
} satisfies Delegate<{ READING_ROOM?: string }>

import type { Delegate } from 'edgeloupe'

/** Serves only identifiers under public/. Naming what is allowed is safer than naming what is not. */
export default {
  preAuthorize: ({ identifier }) => /^public\/[\w./-]+$/.test(identifier),
} satisfies Delegate

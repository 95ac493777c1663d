import type { Delegate } from 'edgeloupe'

/** Turns away clients that call themselves crawlers. A client can claim any name, so this is no lock. */
export default {
  preAuthorize: ({ requestHeaders }) => !/bot|crawler|spider/i.test(requestHeaders['User-Agent'] ?? ''),
} satisfies Delegate

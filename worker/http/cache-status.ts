import type { Scope } from '../contracts/scope.ts'

/** The parameters of Cache-Status (RFC 9211). */
export type Outcome = 'hit' | 'fwd=miss' | 'fwd=request' | 'fwd=bypass'

/** The outcome that the settings or `?cache=` force on a cache. Undefined if it is to be asked. */
export function forcedOutcome({ settings, cache }: Scope, tier: 'derivative' | 'info'): Outcome | undefined {
  if (!cache.write || !settings[`cache.server.${tier}.enabled`]) return 'fwd=bypass'
  return cache.read ? undefined : 'fwd=request'
}

export const setCacheStatus = (headers: Headers, outcome: Outcome): void =>
  headers.set('Cache-Status', `edgeloupe; ${outcome}`)

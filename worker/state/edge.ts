import type { Env } from '../contracts/scope.ts'
import { coordinatorId } from './coordination.ts'

/** Whom a Cache API call is for. Work that no request began has no host. */
export type EdgeUser = { readonly env: Env; readonly host?: string }

let deployment: string | undefined
let lastHost: string | undefined

/** Notes and returns the host name of a request that has just come. */
export function noteHost({ hostname }: URL): string {
  lastHost = hostname
  return hostname
}

/**
 * A key for the Cache API, on the request's own host: Cloudflare looks any other up in the DNS. Workers of one zone
 * share that cache, so the key also names this deployment.
 */
export function edgeKey({ env, host = lastHost ?? 'localhost' }: EdgeUser, key: string): string {
  deployment ??= coordinatorId(env) ?? 'unnamed'
  return `https://${host}/${deployment}/${key}`
}

/** This data centre's cache. Unlike the default one, a named cache is never served to clients. */
export const edgeCache = (): Promise<Cache> => caches.open('edgeloupe')

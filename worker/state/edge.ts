import type { Env } from '../contracts/scope.ts'
import { coordinatorId } from './coordination.ts'

let deployment: string | undefined

/** A key for the Cache API. Workers of one zone share that cache, so the key names this deployment. */
export function edgeUrl(env: Env, key: string): string {
  deployment ??= coordinatorId(env) ?? 'unnamed'
  return `https://edgeloupe.invalid/${deployment}/${key}`
}

/** This data centre's cache. Unlike the default one, a named cache is never served to clients. */
export const edgeCache = (): Promise<Cache> => caches.open('edgeloupe')

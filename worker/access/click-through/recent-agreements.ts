// A viewer has its reader agree in a window, and then asks for a token in a frame. On another site, that frame does not
// get the window's cookie. So the window records the agreement on the server, where the same browser may use it once.
import type { Env } from '../../contracts/scope.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { withTimeout } from '../../runtime/timeout.ts'
import { nowInSeconds } from '../jwt.ts'

/** Viewers ask at once. This is the least for which KV keeps anything. */
const LIFETIME_SECONDS = 60
const KV_TIMEOUT_MS = 2000

/** When each browser agreed. The frame's request may reach another isolate, which then finds it in KV. */
const recent = new MemoryCache<number>('agreements', 200_000)

const keyOf = (browser: string) => `agreement/v1/${browser}`

/** If KV fails, the reader is at worst asked again. */
const inKv = <T>({ INFO }: Env, use: (namespace: KVNamespace) => Promise<T>) =>
  INFO && withTimeout(KV_TIMEOUT_MS, use(INFO)).catch(() => undefined)

export async function recordAgreement(browser: string, env: Env): Promise<void> {
  const now = nowInSeconds()
  recent.set(browser, now, 8)
  await inKv(env, (namespace) => namespace.put(keyOf(browser), String(now), { expirationTtl: LIFETIME_SECONDS }))
}

/** When this browser agreed, if that was just now. */
export async function takeAgreement(browser: string, env: Env): Promise<number | undefined> {
  const isFresh = (time = 0) => nowInSeconds() - time < LIFETIME_SECONDS
  const near = recent.get(browser)
  const agreedAt = isFresh(near) ? near : Number(await inKv(env, (namespace) => namespace.get(keyOf(browser))))
  if (!isFresh(agreedAt)) return undefined
  recent.delete(browser)
  await inKv(env, (namespace) => namespace.delete(keyOf(browser)))
  return agreedAt
}

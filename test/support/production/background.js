import { real } from './clock.js'

export const BACKGROUND_MS = 30_000

/**
 * Runs a handler with a context whose `waitUntil` holds only until `ms` after the response or a disconnect, by the
 * real clock. The runtime then ends what is left as production does: in silence, with no `finally` block run.
 */
export async function withBackgroundLimit(ms, context, signal, handle) {
  const over = Promise.withResolvers()
  const countDown = () => real.setTimeout(over.resolve, ms)
  const waitUntil = (work) => context.waitUntil(Promise.race([work, over.promise]))
  const limited = new Proxy(context, {
    get(target, key) {
      const value = key === 'waitUntil' ? waitUntil : target[key]
      return typeof value === 'function' ? value.bind(target) : value
    },
  })
  signal.addEventListener('abort', countDown, { once: true })
  try {
    return await handle(limited)
  } finally {
    countDown()
  }
}

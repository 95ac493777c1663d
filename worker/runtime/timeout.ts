export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms))

/**
 * The outcome of `work`, or the error from `late` after `ms`. The work itself goes on: KV, R2 and the Cache API cannot
 * be stopped.
 */
export async function withTimeout<T>(
  ms: number,
  work: PromiseLike<T> | T,
  late: () => unknown = () => new Error(`no answer in ${ms / 1000} s`),
): Promise<T> {
  const { promise: deadline, reject } = Promise.withResolvers<never>()
  const timer = setTimeout(() => reject(late()), ms)
  try {
    return await Promise.race([work, deadline])
  } finally {
    clearTimeout(timer)
  }
}

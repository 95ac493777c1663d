let latest = 0

/**
 * The latest time that any request of this isolate has seen. A request's own clock leaves its CPU time out, so it
 * can be far behind another's, and a deadline that one sets would have passed for the other.
 */
export function isolateNow(): number {
  const now = Date.now()
  // No request lags by an hour: the machine's clock was set back.
  latest = latest - now > 3_600_000 ? now : Math.max(latest, now)
  return latest
}

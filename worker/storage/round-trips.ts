/** Identifiers can name any number of hosts. */
const MAX_KINDS = 64

const quickest = new Map<string, number>()

/** A location's scheme and host, which tell its storage. */
export const storageOf = (location: string): string => /^(\w+:(\/\/[^/]*)?)?/.exec(location)?.[0] ?? ''

/** About the quickest that this file's storage has answered lately, or undefined if it has not been asked. */
export const roundTripOf = (location: string): number | undefined => quickest.get(storageOf(location))

export function noteRoundTrip(location: string, ms: number): void {
  const storage = storageOf(location)
  if (quickest.size >= MAX_KINDS && !quickest.has(storage)) quickest.clear()
  // Most answers also wait for the processor, so a slow one moves the figure only a little.
  quickest.set(storage, Math.min(ms, (quickest.get(storage) ?? ms) * 1.2 + 0.1))
}

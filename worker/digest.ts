import { createHash } from 'node:crypto'

/** 128 bits of SHA-256 over the parts, as hex: for cache keys and ETags, which must not show what they stand for. */
export const digest = (...parts: readonly unknown[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32)

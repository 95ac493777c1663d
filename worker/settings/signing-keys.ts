/** As long as the hash, which RFC 7518 asks of a key for HS256. */
const MIN_KEY_LENGTH = 32
const MAX_KEYS = 8

/** The keys of signed access, from a list with commas or spaces. The error never quotes one. */
export function parseSigningKeys(list: string): string[] {
  const keys = list.split(/[\s,]+/).filter(Boolean)
  if (keys.length > MAX_KEYS || keys.some((key) => key.length < MIN_KEY_LENGTH))
    throw new RangeError(`must be up to ${MAX_KEYS} keys of at least ${MIN_KEY_LENGTH} characters, separated by commas`)
  return keys
}

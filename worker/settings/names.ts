// Which setting a variable's name stands for, or may have been meant to.
import { distance } from 'fastest-levenshtein'
import { fields } from './schema.ts'

const MAX_NAME_LENGTH = 200

/** A name without its case and its punctuation, which is all that `max_pixels`, `MAX-PIXELS` and `maxPixels` share. */
const squashed = (name: string) =>
  name
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]/gu, '')
    .replace(/^(EDGELOUPE|CANTALOUPE)/, '')

const SYNONYMS: Readonly<Record<string, string>> = {
  PASSWORD: 'SECRET',
  PASS: 'SECRET',
  USER: 'USERNAME',
  ENABLE: 'ENABLED',
  ON: 'ENABLED',
  AUTHENTICATION: 'AUTH',
  COLOUR: 'COLOR',
}

const wordsOf = (name: string): string[] =>
  (name.toUpperCase().match(/[A-Z\d]+/g) ?? [])
    .filter((word) => word !== 'EDGELOUPE')
    .map((word) => (Object.hasOwn(SYNONYMS, word) ? SYNONYMS[word] : word))

const NAMES = Object.entries(fields).flatMap(([key, { aliases = [] }]) =>
  [key, ...aliases].map((name) => ({ key, letters: squashed(name), words: wordsOf(name) })),
)
const KEYS = new Map(NAMES.map(({ key, letters }) => [letters, key]))

/** The current key of a setting, from any of its names, in any case and with any punctuation. */
export const settingKey = (name: string): string | undefined => KEYS.get(squashed(name))

/** Longer text can take more slips of the finger and still be no other word. Two swapped letters are one slip. */
function isTypo(typed: string, right: string, lettersPerSlip: number): boolean {
  if (Math.abs(typed.length - right.length) > 3) return false
  const slips = distance(typed, right)
  const swapped = slips === 2 && [...typed].sort().join() === [...right].sort().join()
  return (swapped ? 1 : slips) <= Math.min(3, Math.floor(right.length / lettersPerSlip))
}

/** Whether a name has so many of a setting's words that it is hardly the user's own. */
function sharesWords(typed: string[], right: string[], key: string): boolean {
  const isAmong = (words: string[]) => (word: string) => words.some((other) => isTypo(word, other, 5))
  const found = right.filter(isAmong(typed)).length
  const stray = typed.length - typed.filter(isAmong(right)).length
  const missing = right.length - found
  const { restricts, kind } = fields[key]
  // SERVE_ORIGINALS, the end of a lock's name, can only be that.
  if (restricts && kind === 'boolean' && found > 1 && typed.join('_').toLowerCase() === key.split('.').at(-1))
    return true
  if (found < 3) return !stray && !missing
  const startsAlike = (count: number) => right.slice(0, count).every((word, index) => word === typed[index])
  if (startsAlike(3) || (startsAlike(1) && missing <= 1 && stray <= 1)) return true
  if (!restricts) return !stray && !missing
  // BASIC_AUTH_ENABLED is meant for us. BASIC_AUTH_SECRET may well be a delegate's.
  return (missing === 0 && stray <= 1) || (stray === 0 && (missing <= 1 || kind === 'boolean'))
}

/** The key of the setting that an unknown name was probably meant to be. */
export function nearestKey(name: string, { typosOnly = false } = {}): string | undefined {
  if (name.length > MAX_NAME_LENGTH) return undefined
  const [letters, words] = [squashed(name), wordsOf(name)]
  const apart = (right: string[]) => distance(words.join(''), right.join(''))
  return NAMES.filter(
    (right) => isTypo(letters, right.letters, 7) || (!typosOnly && sharesWords(words, right.words, right.key)),
  )
    .sort((a, b) => apart(a.words) - apart(b.words))
    .at(0)?.key
}

// What is kept of the text that clients send: nothing long, no address and no token.

const MAX_IDENTIFIER_LENGTH = 1024
const MAX_TEXT_LENGTH = 240
const HIDDEN_ADDRESS = '(address)'
/** Versions, as in Chrome/120.0.0.0 and rv:1.9.2.3, are not addresses. */
const ADDRESS =
  /(?<!\w\/|rv:|[\w.])\d{1,3}(?:\.\d{1,3}){3}(?![\w.])|(?<![\w:])(?:[\da-f]{0,4}:){3,7}[\da-f]{0,4}|\b[\da-f]{1,4}(?::[\da-f]{1,4})?::[\da-f]{1,4}\b/gi

const cut = (text: string, length: number) => text.slice(0, length).toWellFormed()

export const textToKeep = (text: string): string => cut(text, MAX_TEXT_LENGTH).replace(ADDRESS, HIDDEN_ADDRESS)

/** An identifier that is a URL may hold credentials, or a signature in its query. */
export const identifierToKeep = (identifier: string): string =>
  cut(identifier.replace(/^([a-z][\w+.-]*:\/+)(?:[^/?#]*@)?([^?#]*).*/is, '$1$2'), MAX_IDENTIFIER_LENGTH)

/** The host alone, since the rest of a page's URL may tell who is reading. */
export function siteToKeep(referrer: string): string | undefined {
  const host = URL.parse(referrer)?.hostname
  return host ? (host.startsWith('[') ? HIDDEN_ADDRESS : textToKeep(host)) : undefined
}

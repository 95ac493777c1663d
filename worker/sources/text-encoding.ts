import { isUtf8 } from 'node:buffer'

/** How an editor saved a text file. Ours start with ASCII, so UTF-16 without a byte-order mark shows in its zero bytes. */
export function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252' {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  const zero = bytes.indexOf(0)
  if (zero === 0 || zero === 1) return zero ? 'utf-16le' : 'utf-16be'
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252'
}

/** Joined files keep their byte-order marks, and DOS editors end with Ctrl-Z. Every line end comes back as `\n`. */
export const plainLines = (text: string): string =>
  (text.endsWith('\x1a') ? text.slice(0, -1) : text).replaceAll('\uFEFF', '').replace(/\r\n?/g, '\n')

const UNSAFE = /[^A-Za-z0-9\-._ ]/g
const UNSAFE_UNICODE = /[^\p{L}\p{M}\p{N}\p{S}\p{Zs}\-._]/gu

function withoutUnsafe(name: string, unsafe: RegExp): string {
  // Deleting pairs of dots cannot join others: an odd run leaves one, an even run none.
  return name.replace(unsafe, '').replaceAll('..', '')
}

function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/**
 * The Content-Disposition for a `response-content-disposition` value, or undefined for one that asks for nothing.
 * `name` is the file name to use when the value gives none.
 */
export function contentDisposition(requested: string, name: string): string | undefined {
  const type = /^\s*(inline|attachment)\b/i.exec(requested)?.[1].toLowerCase()
  if (!type) return undefined
  const standard = name.replace(UNSAFE, '_')
  if (type === 'inline') return `inline; filename="${standard}"`

  const plain = /\bfilename\s*=\s*(?:"([^"]*)"|([^;]*))/i.exec(requested)
  const header = `attachment; filename="${withoutUnsafe(plain?.[1] ?? plain?.[2] ?? '', UNSAFE).trim() || standard}"`
  const extended = /\bfilename\*\s*=\s*utf-8''"?([^;"]*)/i.exec(requested)?.[1] ?? ''
  const unicode = withoutUnsafe(decodeLeniently(extended), UNSAFE_UNICODE).trim()
  return unicode ? `${header}; filename*= UTF-8''${encodeURIComponent(unicode)}` : header
}

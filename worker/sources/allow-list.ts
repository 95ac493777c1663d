import { climbs } from './keys.ts'

export const isWebUrl = (url: URL | null): url is URL => url?.protocol === 'https:' || url?.protocol === 'http:'

/** A URL's path with its escapes undone, or as it stands if they are not UTF-8. */
export function decodedPath({ pathname }: URL, decode: (text: string) => string): string {
  try {
    return decode(pathname)
  } catch {
    return pathname
  }
}

/** The same for every spelling of a path. An escaped slash stays escaped, as only some servers take it for a slash. */
const comparable = (url: URL) =>
  decodedPath(url, (path) => decodeURIComponent(path.replace(/%2F/gi, '%252F'))).normalize()

function matches(entry: string, url: URL): boolean {
  const anySubdomain = entry.includes('://*.')
  const allowed = new URL(entry.replace('://*.', '://'))
  const host = anySubdomain ? url.hostname.endsWith(`.${allowed.hostname}`) : url.hostname === allowed.hostname
  const folder = comparable(allowed).replace(/\/?$/, '/')
  return (
    host && url.protocol === allowed.protocol && url.port === allowed.port && `${comparable(url)}/`.startsWith(folder)
  )
}

/** Whether `url` lies under one of the URLs of a list like `HttpSource.allowed_urls`. Paths match by whole segments. */
export function isAllowed(url: URL, list: string): boolean {
  if (url.username || url.password || climbs(url.pathname)) return false
  return list.split(/[\s,]+/).some((entry) => entry && matches(entry, url))
}

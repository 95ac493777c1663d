import { climbs } from './keys.ts'

export const isWebUrl = (url: URL | null): url is URL => url?.protocol === 'https:' || url?.protocol === 'http:'

function matches(entry: string, url: URL): boolean {
  const anySubdomain = entry.includes('://*.')
  const allowed = new URL(entry.replace('://*.', '://'))
  const host = anySubdomain ? url.hostname.endsWith(`.${allowed.hostname}`) : url.hostname === allowed.hostname
  const folder = allowed.pathname.replace(/\/?$/, '/')
  return host && url.protocol === allowed.protocol && url.port === allowed.port && `${url.pathname}/`.startsWith(folder)
}

/** Whether `url` lies under one of the URLs of a list like `HttpSource.allowed_urls`. Paths match by whole segments. */
export function isAllowed(url: URL, list: string): boolean {
  if (url.username || url.password || climbs(url.pathname)) return false
  return list.split(/[\s,]+/).some((entry) => entry && matches(entry, url))
}

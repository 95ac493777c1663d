// The address is the page's only state: `?folder=maps/&start=at`, or `?id=maps/atlas.pdf&page=3&v=2`.

export type PageAddress = Partial<Record<'folder' | 'start' | 'id' | 'page' | 'v', string>>

export const currentAddress = (): PageAddress => Object.fromEntries(new URLSearchParams(location.search))

/** A relative URL, which keeps the chosen API version. */
export function linkTo(place: PageAddress): string {
  const pairs = Object.entries({ v: currentAddress().v, ...place }).filter(
    ([name, value]) => value || name === 'folder',
  )
  return `?${new URLSearchParams(pairs.reverse() as string[][])}`.replaceAll('%2F', '/')
}

export function goTo(address: string): void {
  history.pushState(null, '', address)
  dispatchEvent(new PopStateEvent('popstate'))
}

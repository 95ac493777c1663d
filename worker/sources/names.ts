// What a file's name says about it, and the order in which people expect names.
import type { Settings } from '../settings/schema.ts'

/** What operating systems and NAS boxes leave beside people's files. Much of it has an image's extension. */
const CLUTTER = /(^|\/)(\.|(__MACOSX|@eaDir|\$RECYCLE\.BIN)\/)/

export const isClutter = (name: string): boolean => CLUTTER.test(name)

/** The file that describes a folder. After a file's name and a dot, it describes that file. */
export const SIDECAR = 'iiif.txt'

export const isSidecarName = (name: string): boolean => name.toLowerCase().endsWith(SIDECAR)

/** Whether a name ends in one of `source.listed_extensions`. */
export function hasListedExtension(name: string, settings: Settings): boolean {
  const extension = /\.([^./]+)$/.exec(name)?.[1].toLowerCase() ?? 'none'
  return settings['source.listed_extensions']
    .toLowerCase()
    .split(/[\s,.]+/)
    .includes(extension)
}

/** Everything up to and including the last slash. */
export const folderPart = (name: string): string => name.slice(0, name.lastIndexOf('/') + 1)

/** The last segment of a file's or a folder's name. */
export const lastSegment = (name: string): string => /([^/]*)\/?$/.exec(name)?.[1] ?? ''

const collator = new Intl.Collator('en', { numeric: true })

/** Segments, with the extension apart, so that `f1.tif` comes before `f1-verso.tif`. */
const sortKey = (name: string) => name.replace(/\.(?=[^./]+$)/, '//').split('/')

function compareKeys(a: readonly string[], b: readonly string[]): number {
  for (let i = 0; i < Math.min(a.length, b.length); i++) {
    const order = a[i] === b[i] ? 0 : collator.compare(a[i], b[i])
    if (order) return order
  }
  return a.length - b.length
}

/** A copy in natural order: `f2` before `f10`, and letters before their case and accents. */
export function inNaturalOrder<Item extends { readonly identifier: string }>(items: Iterable<Item>): Item[] {
  return Array.from(items, (item) => ({ item, key: sortKey(item.identifier) }))
    .sort((a, b) => compareKeys(a.key, b.key) || (a.item.identifier < b.item.identifier ? -1 : 1))
    .map(({ item }) => item)
}

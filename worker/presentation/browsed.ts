// The JSON that the front page's script reads. Types only, and no imports: the script is built for browsers.

export interface BrowsedItem {
  readonly kind: 'folder' | 'archive' | 'master'
  /** A folder's and an archive's end in a slash. */
  readonly identifier: string
  readonly name: string
  readonly thumbnail?: string
}

export interface BrowsedFolder {
  readonly items: readonly BrowsedItem[]
  /** Where the next page starts, if there is one. */
  readonly next?: number
  /** The folder has more names than can be shown. A search finds them. */
  readonly truncated: boolean
  readonly manifest?: string
  readonly collection?: string
}

export interface BrowsedFile {
  readonly identifier: string
  /** The page that the name asked for, if it did. */
  readonly page?: number
  readonly pageCount: number
  /** The masters beside it in its folder. */
  readonly previous?: string
  readonly next?: string
  readonly manifest?: string
}

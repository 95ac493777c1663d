import type { StoredFile } from './file.ts'
import type { Scope } from './scope.ts'

/** Which names a listing should give. */
export interface ListRequest {
  /** What every name starts with: a folder and its slash, the start of a name, or nothing. */
  readonly prefix: string
  /** When false, names with a slash after the prefix are not needed: their folders may be given in their place. */
  readonly recursive: boolean
  /** The last page's `cursor`. */
  readonly cursor?: string
}

export interface ListedFile {
  readonly identifier: string
  /** Changes whenever the bytes do. Without it, a manifest has to ask storage about each of its pages. */
  readonly version?: string
}

/** About a thousand names at most, in any order. */
export interface ListPage {
  readonly files: readonly ListedFile[]
  /** Whole prefixes, each with its final slash. */
  readonly folders?: readonly string[]
  /** Set unless this is the last page. It may be used much later, and in another isolate. */
  readonly cursor?: string
}

/** One kind of storage. Built-in sources and plugins' streamers both have this shape. */
export interface Source {
  readonly name: string
  /** Where `identifier` is stored, without reading it, or undefined if it is not this source's. */
  locate(identifier: string, scope: Scope): Promise<StoredFile | undefined> | StoredFile | undefined
  /** One page of the files under a prefix, or undefined if the prefix is not this source's. */
  list?(request: ListRequest, scope: Scope): Promise<ListPage | undefined> | ListPage | undefined
}

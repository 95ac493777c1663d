import type { StoredFile } from './file.ts'
import type { Scope } from './scope.ts'

/** One kind of storage. Built-in sources and plugins' streamers both have this shape. */
export interface Source {
  readonly name: string
  /** Where `identifier` is stored, without reading it, or undefined if it is not this source's. */
  locate(identifier: string, scope: Scope): Promise<StoredFile | undefined> | StoredFile | undefined
}

import type { RequestLifetime } from '../runtime/lifetime.ts'
import type { Logger } from '../runtime/log.ts'
import type { Settings } from '../settings/schema.ts'
import type { Delegate } from './delegate.ts'
import type { Format } from './format.ts'
import type { Meter } from './meter.ts'
import type { Source } from './source.ts'

/** The Worker's bindings. Settings arrive here too, in their environment spelling. */
export interface Env {
  /** The masters, for `R2Source`. Only ever read. */
  readonly MASTERS?: R2Bucket
  /** A folder served by range, for `FilesystemSource`. */
  readonly FILES?: Fetcher
  /** Prepared pyramids and shared derivatives. */
  readonly CACHE?: R2Bucket
  /** Image descriptions, indexes and published configuration. */
  readonly INFO?: KVNamespace
  readonly [name: string]: unknown
}

/** What a request's `?cache=` parameter lets the caches do. */
export interface CacheUse {
  readonly read: boolean
  readonly write: boolean
}

/** What the delegate and plugins add. Plugins' sources and formats are tried in order, before the built-in ones. */
export interface Extensions {
  readonly sources: readonly Source[]
  readonly formats: readonly Format[]
  readonly delegate?: Delegate
  /** Called after the built-in caches were purged: of one identifier, or of everything. */
  afterPurge?(identifier?: string): Promise<void>
}

/** Everything that belongs to one request or background job. Nothing in it may outlive that work. */
export interface Scope extends RequestLifetime {
  readonly env: Env
  readonly settings: Settings
  readonly log: Logger
  readonly cache: CacheUse
  readonly extensions: Extensions
  /** The request's host name. Missing in work that no request began. */
  readonly host?: string
  /** Missing where usage is not counted. */
  readonly meter?: Meter
}

// The JSON that the Worker sends to the control panel and the command line. They share these types.

import type { Task } from '../state/task.ts'
import type { UsageReport } from '../usage/report.ts'

export interface CacheCounts {
  readonly enabled: boolean
  readonly gets: number
  readonly hits: number
  readonly sets: number
  readonly size: number
  /** From 0 to 1. */
  readonly hitRate: number
}

export interface Status {
  readonly application: { readonly name: string; readonly version: string }
  readonly infoCache: { readonly size: number; readonly maxSize: number }
  readonly vm: { readonly uptimeMsec: number; readonly [name: string]: string | number }
  readonly budget: Readonly<Record<'limit' | 'used' | 'peak' | 'reserved' | 'waiting', number>>
  readonly codecs: readonly string[]
  readonly caches: { readonly info: CacheCounts; readonly derivative: CacheCounts; readonly failures: number }
  readonly memoryCaches: readonly ({ readonly name: string } & Readonly<
    Record<'size' | 'bytes' | 'maxBytes' | 'hits' | 'misses', number>
  >)[]
  readonly bindings: Readonly<Record<string, boolean>>
}

export interface Health {
  readonly color: 'GREEN' | 'YELLOW' | 'RED'
  readonly message: string | null
}

export type StoreName = 'the Cache API' | 'the INFO namespace' | 'the CACHE bucket' | 'the Durable Object'

export interface StoreState {
  readonly state: 'stores' | 'forgets' | 'fails' | 'unbound'
  readonly cause?: string
}

export interface Diagnosis {
  readonly stores: Readonly<Record<StoreName, StoreState>>
  /** `cause` alone if storage failed. `found` is whether it has the master that was named. */
  readonly storage: { readonly roundTripMs?: number; readonly found?: boolean; readonly cause?: string }
  /** That master's image service, from the server's root. Missing if every API is off. */
  readonly service?: { readonly version: number; readonly path: string }
}

/** `tasks` is missing where there is no Durable Object, or it does not answer. */
export type PanelStatus = Status & { readonly health: Health; readonly tasks?: readonly Task[] }

/** For each of the most used identifiers, the path of its thumbnail from the server's root. */
export type PanelUsage = UsageReport & { readonly thumbnailPaths: readonly string[] }

/** One setting, for a form. */
export interface SettingEntry {
  readonly key: string
  readonly kind: 'boolean' | 'integer' | 'decimal' | 'bytes' | 'choice' | 'text' | 'secret'
  readonly help: string
  readonly choices?: readonly string[]
  readonly default: string | number | boolean
  /** A secret that is set comes masked. */
  readonly value: string | number | boolean
  /** The environment variable that fixes it, if one does. */
  readonly fixedBy?: string
}

export interface SettingGroup {
  readonly title: string
  readonly settings: readonly SettingEntry[]
}

/** What one tile takes when none of its bytes are in memory. */
export interface TileCost {
  /** Requests to storage. */
  readonly reads: number
  readonly bytes: number
  /** The bytes of memory that decoding reserves. */
  readonly memory: number
}

export interface LevelReport {
  readonly width: number
  readonly height: number
  readonly scale: number
  readonly tile?: { readonly width: number; readonly height: number }
  readonly cost?: TileCost
}

/** How a master is laid out. */
export interface Report {
  readonly identifier: string
  readonly facts: Readonly<Record<string, string | number | boolean>>
  readonly levels: readonly LevelReport[]
  /** The side of the tile whose cost was measured. */
  readonly tileSize: number
  /** How to make it faster; empty when it is already well laid out. */
  readonly advice: readonly string[]
}

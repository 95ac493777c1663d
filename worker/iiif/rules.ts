import type { Feature } from './features.ts'
import type { OutputFormat } from './plan.ts'

/** The settings that the protocol obeys. A limit that is lifted is infinite. */
export interface Rules {
  readonly minSize: number
  readonly minTileSize: number
  readonly restrictToSizes: boolean
  readonly strictConfinedSize: boolean
  readonly maxPixels: number
  readonly maxScale: number
  readonly maxWidth: number
  readonly maxHeight: number
  readonly disabled: ReadonlySet<Feature>
  /** The formats that info.json names, and those of them that it asks viewers to use, best first. */
  readonly listedFormats: readonly OutputFormat[]
  readonly preferredFormats: readonly OutputFormat[]
}

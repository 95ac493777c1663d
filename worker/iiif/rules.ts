import type { Feature } from './features.ts'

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
}

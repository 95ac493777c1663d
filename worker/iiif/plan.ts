import type { Rect, Size } from '../geometry.ts'

export const MEDIA_TYPES = {
  jpg: 'image/jpeg',
  png: 'image/png',
  webp: 'image/webp',
  gif: 'image/gif',
  tif: 'image/tiff',
  jp2: 'image/jp2',
  pdf: 'application/pdf',
} as const

export type OutputFormat = keyof typeof MEDIA_TYPES
export type Quality = 'color' | 'gray' | 'bitonal'

export interface ImageOverlay {
  /** Where the picture comes from: a URL, or an identifier in the configured source. */
  readonly image: string
  readonly position?: string
  readonly inset?: number
}

export interface StringOverlay {
  readonly string: string
  readonly position?: string
  readonly inset?: number
  readonly font?: string
  readonly font_size?: number
  readonly font_min_size?: number
  readonly font_weight?: number
  readonly glyph_spacing?: number
  readonly color?: string
  readonly stroke_color?: string
  readonly stroke_width?: number
  readonly background_color?: string
  readonly word_wrap?: boolean
}

/** An overlay, with Cantaloupe's keys. */
export type Overlay = ImageOverlay | StringOverlay

/**
 * What to render, the same for every API version and spelling of a request. The fields are in the order of the work.
 * With the master's version and the settings that change bytes, it decides the response.
 */
export interface Plan {
  /** In full-resolution pixels of the upright picture, and wholly inside it. */
  readonly region: Rect
  /** Boxes to black out, in the same coordinates. */
  readonly redactions: readonly Rect[]
  /** The size before rotation. */
  readonly size: Size
  /**
   * Set when the request is a piece of the picture reduced by this power of two: the region starts on a multiple of it
   * and `size` is the region's, divided and rounded up. Output pixels then map one to one onto that level's, unstretched.
   */
  readonly scaleFactor?: number
  readonly mirror: boolean
  /** Clockwise, at least 0 and below 360. */
  readonly degrees: number
  readonly quality: Quality
  readonly overlay?: Overlay
  readonly format: OutputFormat
  /** XMP to embed. */
  readonly xmp?: string
}

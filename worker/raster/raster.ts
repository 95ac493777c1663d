import type { Band } from '../contracts/format.ts'
import type { Size } from '../geometry.ts'

/** A picture that flows through the pipeline from top to bottom. Nothing runs until `bands` is called. */
export interface Raster extends Size {
  /** After the colour step: 1 gray, 2 gray and alpha, 3 RGB, 4 RGBA. Alpha is straight. */
  readonly channels: number
  /** The most memory held at once by this step and all before it. */
  readonly bytes: number
  /** The profile to embed, when the samples were left unconverted. */
  readonly icc?: Uint8Array
  /** Called once. A band may have any number of rows. */
  bands(): AsyncIterable<Band>
}

/** An encoded image: whole if it is small, or a stream that holds its memory until it ends or is cancelled. */
export type Rendered = Uint8Array | ReadableStream<Uint8Array>

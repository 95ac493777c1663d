import type { Scope } from '../contracts/scope.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Raster } from '../raster/raster.ts'
import { free } from '../runtime/buffers.ts'

export interface EncodeRequest {
  readonly plan: Plan
  /** The region is the whole picture, at a size that is no tile of a viewer. */
  readonly wholeImage: boolean
  readonly scope: Scope
}

/** An encode that is planned and has allocated nothing large yet. */
export interface Encoding {
  /** The most memory it holds at once, besides the raster's. */
  readonly bytes: number
  /** The file from start to end. Called once. Each chunk is the consumer's, to keep or to `free`. */
  chunks(): AsyncIterable<Uint8Array>
}

/** One output format. */
export interface Encoder {
  /** If false, the pipeline flattens alpha first and the raster has 1 or 3 channels. */
  readonly keepsAlpha: boolean
  /** The quality from 1 to 100 if the output loses detail, or undefined if it is lossless. */
  lossyQuality(request: EncodeRequest): number | undefined
  /** Whether `encode` must be given the same picture `again`, to run after the first. */
  readsTwice?(raster: Raster, request: EncodeRequest): boolean
  /** Throws an `HttpError` for a size that the format or the memory cannot hold. */
  encode(raster: Raster, request: EncodeRequest, again?: Raster): Encoding
}

/** The chunks of a file in one array. They are given back. */
export function joinChunks(chunks: readonly Uint8Array[]): Uint8Array {
  if (chunks.length === 1) return chunks[0]
  const whole = Buffer.concat(chunks)
  for (const chunk of chunks) free(chunk)
  return whole
}

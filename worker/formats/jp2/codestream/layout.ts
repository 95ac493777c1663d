import type { Tone } from '../../../contracts/format.ts'
import type { Coding } from './coding.ts'
import type { Grid } from './grid.ts'

/** Where one channel of the decoded bands comes from. */
export interface Channel {
  readonly component: number
  /** The 8-bit value of each sample, where samples are not simply scaled. */
  readonly palette?: Uint8Array
}

/** How many of the first channels are gray, or red, green and blue. */
export const colourChannels = ({ length }: readonly Channel[]): number => (length < 3 ? 1 : 3)

/** How a codestream's components become pixels. */
export interface Interpretation {
  readonly channels: readonly Channel[]
  /** What the first channels hold, where it is not yet what the description's colour model says. */
  readonly stored?: 'ycc' | 'lab'
  readonly premultiplied: boolean
}

interface Codestream extends Interpretation {
  readonly grid: Grid
  /** File offsets. */
  readonly start: number
  readonly end: number
}

export interface WindowedLayout extends Codestream {
  readonly coding: Coding
  readonly firstTilePart: number
  /** Whether the main header has the packet headers (PPM). */
  readonly packedHeaders: boolean
  /** Whether the first tile-part lists the lengths of its packets (PLT). */
  readonly packetLengths: boolean
  /** From TLM: for each tile-part, 2 bytes of tile and 4 of length. */
  readonly tileParts?: Uint8Array
  /** Set where the end marker is missing. `lostBytes` are those known to be gone from after `end`, which may be 0. */
  readonly cut?: { readonly lostBytes: number }
}

export interface WholeLayout extends Codestream {
  /** The feature that leaves this file to OpenJPEG. */
  readonly unread: string
}

export type Jp2Layout = WindowedLayout | WholeLayout

export const TILE_PART_ENTRY_BYTES = 6

/** What a decode is for. */
export interface DecodeTarget {
  readonly layout: WindowedLayout
  readonly level: number
  /** The quality of a lossy output that may lose detail which it cannot show. */
  readonly quality?: number
  /** Replaces the plain scaling of deep samples. */
  readonly tone?: Tone
}

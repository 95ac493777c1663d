import type { Orientation, Rect, Size } from '../geometry.ts'
import type { ByteReader } from './file.ts'
import type { Scope } from './scope.ts'

/** One resolution that the file can be decoded at. */
export interface Level extends Size {
  /** Full-resolution pixels to one pixel of this level: exactly 2, 4... where the size is that, rounded either way. */
  readonly scale: number
  /** The stored tile size, if this level is cut into tiles. */
  readonly tile?: Size
}

/**
 * What the 8-bit samples of decoded bands mean. In `gray` 0 is black; in `cmyk` 0 is no ink; `lab` is L from 0 to 255
 * with a and b offset by 128. Formats resolve palettes, YCbCr, bit depth and premultiplication themselves.
 */
export interface Colour {
  readonly model: 'gray' | 'rgb' | 'cmyk' | 'lab'
  /** Whether a channel of straight alpha follows the colour channels. */
  readonly alpha: boolean
  /** The embedded ICC profile, unchecked. */
  readonly icc?: Uint8Array
  /** Set where the profile is linear: it then applies to `(sample / 255) ** gamma`, and does not fit the samples as they are. */
  readonly gamma?: number
  /** The white that `lab` samples are relative to, where that is not D50. */
  readonly white?: 'D65'
}

/** How gray or RGB samples become 8-bit ones, where that is no plain scaling. Alpha is left as it is. */
export interface Tone {
  /** The samples that become black and white, on a scale where plain scaling has them at 0 and 1. */
  readonly low: number
  readonly high: number
  /** The result is then raised to `1 / gamma`, which keeps the shadows of linear light. */
  readonly gamma?: number
}

/** Embedded metadata, parsed, in the shape that delegates see. */
export interface Metadata {
  readonly exif?: { readonly tagSet: string; readonly fields: Readonly<Record<string, unknown>> }
  readonly iptc?: readonly Readonly<Record<string, string | number>>[]
  readonly xmp?: string
}

/**
 * One page of a master, as stored: before orientation. It is cached, so it holds only JSON values and `Uint8Array`s
 * that own their buffers, and stays small whatever the size of the image.
 */
export interface Description<Layout = unknown> extends Size {
  /** The `name` of the format that wrote this. */
  readonly format: string
  readonly pageCount: number
  readonly orientation: Orientation
  /** Largest first; the first is the full image. */
  readonly levels: readonly Level[]
  /** `sequential` when a window costs as much as everything before it. Large ones get a prepared pyramid. */
  readonly access: 'random' | 'sequential'
  /** How many pixels decoding all of it takes, where that is not its own area: a PDF page's scan or images. */
  readonly decodedPixels?: number
  readonly colour: Colour
  /** Set by a built-in format whose samples have over 8 bits, and which applies `tone` itself before it cuts them. */
  readonly deep?: boolean
  /** One for all levels and windows, so that tiles agree. */
  readonly tone?: Tone
  /** Set where release 0.1.0 read other pixels for this page. Stored copies of them are named by it. */
  readonly revision?: string
  readonly metadata: Metadata
  /** Whatever else the format needs in order to decode. */
  readonly layout: Layout
}

/** Bytes derived from one page of one version of a master, kept for all isolates. Failures read as misses. */
export interface IndexStore {
  get(name: string): Promise<Uint8Array | undefined>
  /** Stores up to 20 MB in the background. The bytes start with the version of their own layout. */
  put(name: string, bytes: Uint8Array): void
}

/** What a format reads from. */
export interface Input {
  readonly reader: ByteReader
  /** From 1. */
  readonly page: number
  readonly indexes: IndexStore
  readonly scope: Scope
  /** Is told of lost pixels that were filled in, so that the log, the inspector and reports can name the master. */
  onPatch?(flaw: string): void
}

/** An opened master. */
export interface Master<Layout = unknown> extends Input {
  readonly format: Format<Layout>
  readonly description: Description<Layout>
}

export interface DecodeRequest {
  /** An index into `levels`. */
  readonly level: number
  /** In that level's pixels, and wholly inside it. */
  readonly window: Rect
  /** Set when the output is lossy, to its quality from 1 to 100: detail that it cannot show may be skipped. */
  readonly lossyQuality?: number
}

/** Whole rows of a window: 8-bit, interleaved, without padding. Valid only until the next band is asked for. */
export interface Band {
  readonly rows: number
  readonly data: Uint8Array
}

/** A decode that is planned and has allocated nothing large yet. */
export interface Decoding {
  /** The most memory it holds at once: heaps, bands and source bytes. The caller reserves it. */
  readonly bytes: number
  /** The window from top to bottom. Called once. */
  bands(): AsyncIterable<Band>
}

/** How a master is laid out, for people. */
export interface Inspection {
  readonly facts: Readonly<Record<string, string | number | boolean>>
  /** How to make it faster; empty when it is already well laid out. */
  readonly advice: readonly string[]
}

/** One image format. Built-in formats and plugins' decoders both have this shape. */
export interface Format<Layout = unknown> {
  readonly name: string
  /** Whether a file that starts with `head` (1,024 bytes, or all of a shorter file) is in this format. */
  sniff(head: Uint8Array): boolean
  /** Throws a 400 `HttpError` for a page that the file does not have. */
  describe(input: Input): Promise<Description<Layout>>
  /** May read indexes, and reserve memory for as long as that takes: the caller holds no reservation yet. */
  decode(master: Master<Layout>, request: DecodeRequest): Promise<Decoding> | Decoding
  /**
   * The window as a baseline JPEG made without going through RGB pixels, or undefined where that cannot be done.
   * Asked only when the stored colours need no conversion. Reserves its own memory.
   */
  asJpeg?(master: Master<Layout>, request: Required<DecodeRequest>): Promise<Uint8Array | undefined>
  /** The upright size of every page, as `describe` would give it. Undefined, or missing, where this call could not tell. */
  pageSizes?(input: Input): Promise<(Size | undefined)[]>
  /** Builds and stores the whole index that `decode` would extend bit by bit, and so finds damage anywhere in it. */
  index?(master: Master<Layout>): Promise<void>
  /** The least and the most of the samples, where decoding to 8 bits cannot tell them. The caller holds no reservation. */
  measure?(master: Master<Layout>): Promise<Tone | undefined>
  /** How far, in pixels of a level, a full-resolution pixel can show beyond its own place. Redaction uses it. */
  bleed?(description: Description<Layout>, level: number): number
  /** The pixels of a level that were compressed with loss together with those of `box`, and so show traces of them. */
  codedWith?(description: Description<Layout>, level: number, box: Rect): Rect
  inspect?(description: Description<Layout>): Inspection
}

const COLOUR_CHANNELS = { gray: 1, rgb: 3, lab: 3, cmyk: 4 }

export const channelCount = ({ model, alpha }: Colour): number => COLOUR_CHANNELS[model] + (alpha ? 1 : 0)

import type { Metadata } from '../../contracts/format.ts'
import type { Orientation } from '../../geometry.ts'
import { type ExifDirectory, readExif } from './exif.ts'
import { readIptc } from './iptc.ts'
import { readXmp, xmpOrientation } from './xmp.ts'

export { xmpElements } from './xmp.ts'

/** Formats leave a larger block of metadata unread. */
export const MAX_METADATA_BYTES = 1 << 20

/** Metadata blocks as a file stores them. */
export interface RawMetadata {
  /** From the TIFF header on, with or without `Exif\0\0` before it. */
  readonly exif?: Uint8Array | ExifDirectory
  /** IIM records, bare or inside Photoshop's image resources. */
  readonly iptc?: Uint8Array
  readonly xmp?: Uint8Array
}

export const isOrientation = (value: unknown): value is Orientation =>
  typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= 8

function unlessBroken<Raw, Parsed>(raw: Raw | undefined, read: (raw: Raw) => Parsed): Parsed | undefined {
  try {
    return raw && read(raw)
  } catch {
    return undefined
  }
}

/**
 * Parses embedded metadata into the shape that delegates see. What is broken or too long is left out.
 *
 * @example
 * const { metadata, orientation } = readMetadata({ exif: app1 })
 */
export function readMetadata(raw: RawMetadata): { metadata: Metadata; orientation: Orientation } {
  const exif = unlessBroken(raw.exif, readExif)
  const iptc = unlessBroken(raw.iptc, readIptc)
  const xmp = unlessBroken(raw.xmp, readXmp)
  const orientation = [exif?.fields.Orientation, raw.xmp && xmpOrientation(raw.xmp)].find(isOrientation) ?? 1
  return { metadata: { ...(exif && { exif }), ...(iptc && { iptc }), ...(xmp && { xmp }) }, orientation }
}

// The boxes of JP2, JPX and JPH files (T.800 annex I).

import { bufferOf, latin1 } from '../../../bytes.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { MAX_METADATA_BYTES } from '../../metadata/index.ts'
import type { Cursor } from './cursor.ts'
import { uint32 } from './markers.ts'

const MAX_BOXES = 1000
const MAX_IMAGE_HEADER_BYTES = 4 << 20
const LONGEST_BOX_HEADER = 16
const UUID_BYTES = 16
/** A read that is made for a large box also brings this much of what follows, which is often another. */
const AFTER_LARGE_BOX = 1 << 20

const METADATA_UUIDS: Readonly<Record<string, keyof BoxContents['metadata']>> = {
  be7acfcb97a942e89c71999491e3afac: 'xmp',
  '4a706754696666457869662d3e4a5032': 'exif',
  '0537cdab9d0c4431a72afa561f2a113e': 'exif',
  '33c7a4d2b81d4723a0baf1a3e097ad38': 'iptc',
  '09a14e97c0b442e0bebf36df6f0ce36f': 'iptc',
}

export interface Box {
  readonly type: string
  readonly data: Uint8Array
}

/** What the boxes of a file have shown so far. */
export interface BoxContents {
  /** The boxes inside the image header. */
  header?: Box[]
  readonly metadata: { exif?: Uint8Array; iptc?: Uint8Array; xmp?: Uint8Array }
}

/**
 * The type of the box that `head` starts with, and where its contents start and end. `left` bytes remain for it, and
 * it ends with them whatever it claims: whether anything is lost is for its contents to show.
 */
function measure(head: Uint8Array, left: number) {
  const size = uint32(head, 0)
  const start = size === 1 ? 16 : 8
  const claimed = size === 0 ? left : size === 1 ? uint32(head, 8) * 2 ** 32 + uint32(head, 12) : size
  const type = latin1(head, 4, 4)
  if (left < start) throw new CorruptImageError('it is truncated inside the header of a JPEG 2000 box')
  // Some writers never come back to fill in the codestream's length.
  if (claimed < start && type === 'jp2c') return { type, start, end: left, claimed: left }
  if (claimed < start) throw new CorruptImageError('a JPEG 2000 box is shorter than its own header')
  return { type, start, end: Math.min(claimed, left), claimed }
}

function innerBoxes(bytes: Uint8Array): Box[] {
  const boxes: Box[] = []
  for (let at = 0; at + 8 <= bytes.length && boxes.length < MAX_BOXES; ) {
    const { type, start, end } = measure(bytes.subarray(at), bytes.length - at)
    boxes.push({ type, data: bytes.subarray(at + start, at + end) })
    at += end
  }
  return boxes
}

/** Reads boxes from `offset` into `found`, up to the next codestream, and returns where that claims to lie. */
export async function readBoxes(cursor: Cursor, offset: number, found: BoxContents) {
  const contents = async (at: number, length: number) =>
    new Uint8Array((cursor.held(at, length) ?? (await cursor.fetch(at, length + AFTER_LARGE_BOX))).subarray(0, length))
  for (let count = 0; offset < cursor.end; count++) {
    if (count === MAX_BOXES) throw new UnsupportedImageError(`it has more than ${MAX_BOXES} boxes`)
    const head = await cursor.fetch(offset, LONGEST_BOX_HEADER + UUID_BYTES)
    const { type, start, end, claimed } = measure(head, cursor.end - offset)
    if (type === 'jp2c') return { start: offset + start, end: offset + claimed }
    if (type === 'ftbl') throw new UnsupportedImageError('its codestream is stored in fragments')
    // A JPX file may describe its first codestream and layer in headers of their own.
    if (type === 'jp2h' || type === 'jpch' || type === 'jplh') {
      if (end > MAX_IMAGE_HEADER_BYTES) throw new UnsupportedImageError('its JPEG 2000 image header passes 4 MiB')
      const boxes = innerBoxes(await contents(offset + start, end - start))
      const fresh = boxes
        .flatMap((box) => (box.type === 'cgrp' ? innerBoxes(box.data) : box))
        .filter((box) => !found.header?.some((known) => known.type === box.type))
      if (fresh.length > 0) found.header = [...(found.header ?? []), ...fresh].slice(0, MAX_BOXES)
    } else if (type === 'uuid' && end - start > UUID_BYTES && end <= MAX_METADATA_BYTES) {
      const kind = METADATA_UUIDS[bufferOf(head).toString('hex', start, start + UUID_BYTES)]
      if (kind) found.metadata[kind] ??= await contents(offset + start + UUID_BYTES, end - start - UUID_BYTES)
    }
    offset += end
  }
  return undefined
}

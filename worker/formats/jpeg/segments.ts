// Reads and checks the marker segments that decoding depends on (T.81 B.2).

import { STANDARD_CODES } from '../../../wasm/jpeg-tables.ts'
import { Marker } from '../../encoders/jpeg/markers.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Component, Frame, Scan, ScanComponent } from './structure.ts'

const MAX_MCU_BLOCKS = 10

export const uint16At = (bytes: Uint8Array, at: number): number => bytes[at] * 256 + bytes[at + 1]

const invalid = (what: string) => new CorruptImageError(`its JPEG ${what} is invalid`)
const unread = (what: string) =>
  new UnsupportedImageError(`it is ${what}; convert it to an 8-bit baseline or progressive JPEG, or to TIFF`)

/** Whether only padding is left of a segment. */
const isPadding = (payload: Uint8Array, at: number) =>
  payload.length - at < 17 && payload.subarray(at).every((byte) => byte === 0 || byte === 0xff)

/** The tables in force. Until a file defines Huffman tables they are the standard ones, as motion JPEG expects. */
export class Tables {
  readonly steps: (ArrayLike<number> | undefined)[] = []
  readonly dc: (Uint8Array | undefined)[] = [STANDARD_CODES[0], STANDARD_CODES[2]]
  readonly ac: (Uint8Array | undefined)[] = [STANDARD_CODES[1], STANDARD_CODES[3]]
  restartInterval = 0

  readQuantisers(payload: Uint8Array): void {
    for (let at = 0; !isPadding(payload, at); ) {
      const wide = payload[at] >> 4
      const slot = payload[at++] & 15
      const end = at + (wide ? 128 : 64)
      if (wide > 1 || slot > 3 || end > payload.length) throw invalid('quantisation table')
      const bytes = payload.slice(at, end)
      this.steps[slot] = wide ? Array.from({ length: 64 }, (_, i) => uint16At(bytes, 2 * i)) : bytes
      at = end
    }
  }

  readHuffman(payload: Uint8Array): void {
    for (let at = 0; !isPadding(payload, at); ) {
      const tables = [this.dc, this.ac][payload[at] >> 4]
      const slot = payload[at++] & 15
      let symbols = 0
      for (let i = 0; i < 16; i++) symbols += payload[at + i]
      const end = at + 16 + symbols
      if (!tables || slot > 3 || symbols > 256 || !(end <= payload.length)) throw invalid('Huffman table')
      tables[slot] = payload.slice(at, end)
      at = end
    }
  }

  readRestartInterval(payload: Uint8Array): void {
    if (payload.length < 2) throw invalid('restart interval')
    this.restartInterval = uint16At(payload, 0)
  }
}

export const isFrameMarker = (marker: number): boolean =>
  (marker >> 4 === 0xc && ![Marker.huffmanTables, 0xc8, 0xcc].includes(marker)) || marker === 0xde || marker === 0xf7

export function readFrame(marker: number, payload: Uint8Array): Frame {
  if (marker === 0xf7) throw unread('JPEG-LS')
  if (marker === 0xde || marker & 4) throw unread('a hierarchical JPEG')
  if ((marker & 3) === 3) throw unread('a lossless JPEG')
  if (marker & 8) throw unread('an arithmetic-coded JPEG')
  const count = payload[5]
  if (!count || payload.length < 6 + 3 * count) throw invalid('frame header')
  if (payload[0] !== 8) throw unread(`a ${payload[0]}-bit JPEG`)
  if (count > 4) throw unread(`a JPEG with ${count} components`)
  const [height, width] = [uint16At(payload, 1), uint16At(payload, 3)]
  if (width === 0) throw invalid('frame header')
  if (height === 0) throw unread('a JPEG that gives its height only after its data')
  const components: Component[] = []
  for (let at = 6; at < 6 + 3 * count; at += 3) {
    const [across, down, table] = [payload[at + 1] >> 4, payload[at + 1] & 15, payload[at + 2]]
    if (across < 1 || across > 4 || down < 1 || down > 4) throw invalid('frame header')
    // Sampling factors only relate components to each other.
    components.push({ id: payload[at], across: count > 1 ? across : 1, down: count > 1 ? down : 1, table })
  }
  return { width, height, progressive: marker === Marker.progressive, components }
}

function readBand(frame: Frame, count: number, [first, last, bits]: Uint8Array) {
  // Encoders write all sorts of things here in sequential files, and decoders ignore them.
  if (!frame.progressive) return { first: 0, last: 63, high: 0, low: 0 }
  const [high, low] = [bits >> 4, bits & 15]
  const sound = first === 0 ? last === 0 : first <= last && last < 64 && count === 1
  if (!sound || low > 13 || (high !== 0 && high !== low + 1)) throw invalid('scan header')
  return { first, last, high, low }
}

export function readScan(payload: Uint8Array, frame: Frame, tables: Tables): Omit<Scan, 'start' | 'end'> {
  const count = payload[0]
  if (!count || payload.length !== 4 + 2 * count) throw invalid('scan header')
  const band = readBand(frame, count, payload.subarray(-3))
  const parts: ScanComponent[] = []
  let blocks = 0
  for (let at = 1; at < 2 * count; at += 2) {
    // Some encoders give every component the same identifier.
    const component = frame.components.findIndex(
      ({ id }, index) => id === payload[at] && parts.every((part) => part.component !== index),
    )
    if (component < 0) throw invalid('scan header')
    const { across, down, table } = frame.components[component]
    const defined = <Table>(found: Table | undefined): Table => {
      if (!found) throw new CorruptImageError('a JPEG scan uses a table that the file does not define')
      return found
    }
    parts.push({
      component,
      steps: defined(tables.steps[table]),
      ...(band.first === 0 && band.high === 0 && { dc: defined(tables.dc[payload[at + 1] >> 4]) }),
      ...(band.last > 0 && { ac: defined(tables.ac[payload[at + 1] & 15]) }),
    })
    blocks += across * down
  }
  if (count > 1 && blocks > MAX_MCU_BLOCKS) throw invalid('scan header')
  return { parts, ...band, restartInterval: tables.restartInterval }
}

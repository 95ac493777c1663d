// WebP's lossless format (RFC 9649 section 3) at its plainest: green taken from red and blue, one predictor, and runs.
// It works in the picture's own memory, where libwebp needs 20 to 46 bytes a pixel.

import type { Scope } from '../contracts/scope.ts'
import type { Pixels } from '../raster/bands.ts'
import { pause } from '../runtime/lifetime.ts'
import { BitWriter, PrefixCode } from './prefix-code.ts'

const [GREEN, RED, BLUE, ALPHA, DISTANCE] = [0, 1, 2, 3, 4]
const ALPHABETS = [256 + 24, 256, 256, 256, 40]
/** The distance symbol that means the pixel before. */
const PREVIOUS_PIXEL = 1
/** Left plus above less above-left, clamped. */
const GRADIENT_PREDICTOR = 12
const MIN_RUN = 4
const MAX_RUN = 4096
const PIECE_PIXELS = 1 << 16
const PIECES_BETWEEN_PAUSES = 16
/** A piece at 15 bits a sample, and the codes before it. */
const WRITER_BYTES = 8 * (PIECE_PIXELS + MAX_RUN)

/** What `losslessStream` holds besides the pixels. */
export const LOSSLESS_BYTES = 3 * WRITER_BYTES

/** Bytes whose length is known before they are made. */
export interface Payload {
  readonly length: number
  readonly pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>
}

/** For each of a pixel's channels, the code that carries it. Gray is green, with nothing added for red and blue. */
const CODES_BY_CHANNELS = [[], [GREEN], [GREEN, ALPHA], [GREEN, RED, BLUE], [GREEN, RED, BLUE, ALPHA]]

/** Replaces each pixel with what its prediction misses, green first. */
function toResiduals({ width, channels, data }: Pixels): void {
  if (channels > 2)
    for (let i = 0; i < data.length; i += channels) {
      const green = data[i + 1]
      data[i + 1] = data[i] - green
      data[i + 2] -= green
      data[i] = green
    }
  const row = width * channels
  for (let start = data.length - row; start > 0; start -= row) {
    for (let i = start + row - 1; i >= start + channels; i--)
      data[i] -= Math.min(255, Math.max(0, data[i - channels] + data[i - row] - data[i - row - channels]))
    for (let i = start; i < start + channels; i++) data[i] -= data[i - row]
  }
  for (let i = row - 1; i >= channels; i--) data[i] -= data[i - channels]
  if (channels % 2 === 0) data[channels - 1] -= 255
}

/** How many pixels from byte `at` repeat the one before, if they are enough to be worth a run. */
function runAt({ channels, data }: Pixels, at: number): number {
  const limit = at === 0 ? 0 : Math.min(data.length, at + MAX_RUN * channels)
  let end = at
  while (end < limit && data[end] === data[end - channels]) end++
  return end - at < MIN_RUN * channels ? 0 : Math.floor((end - at) / channels)
}

const extraBits = (run: number) => Math.max(0, 30 - Math.clz32(run - 1))
const runSymbol = (run: number) => 256 + 2 * extraBits(run) + ((run - 1) >> extraBits(run))

const emptyCounts = () => ALPHABETS.map((size) => new Uint32Array(size))

/** Counts the symbols of one piece. Returns where the next starts, and the bits that runs take besides symbols. */
function countSpan(pixels: Pixels, at: number, counts: Uint32Array[]): [end: number, bits: number] {
  const { channels, data } = pixels
  let bits = 0
  for (const end = Math.min(data.length, at + PIECE_PIXELS * channels); at < end; ) {
    const run = runAt(pixels, at)
    if (run) {
      counts[GREEN][runSymbol(run)]++
      counts[DISTANCE][PREVIOUS_PIXEL]++
      bits += extraBits(run)
      at += run * channels
    } else for (let c = 0; c < channels; c++) counts[CODES_BY_CHANNELS[channels][c]][data[at++]]++
  }
  return [at, bits]
}

function writeSpan(pixels: Pixels, at: number, codes: PrefixCode[], writer: BitWriter): number {
  const { channels, data } = pixels
  for (const end = Math.min(data.length, at + PIECE_PIXELS * channels); at < end; ) {
    const run = runAt(pixels, at)
    if (run) {
      codes[GREEN].put(writer, runSymbol(run))
      writer.put((run - 1) & ((1 << extraBits(run)) - 1), extraBits(run))
      at += run * channels
    } else for (let c = 0; c < channels; c++) codes[CODES_BY_CHANNELS[channels][c]].put(writer, data[at++])
  }
  return at
}

function writeTransforms(writer: BitWriter): void {
  // Subtract green; then a predictor in blocks of 512 pixels, whose own picture is of one colour and takes no bits.
  writer.put(0b101, 3)
  writer.put(0b0_111_001, 7)
  const counts = emptyCounts()
  counts[GREEN][GRADIENT_PREDICTOR] = 1
  for (const alphabet of counts) new PrefixCode(alphabet).declare(writer)
  // No more transforms, no colour cache, and one group of codes.
  writer.put(0, 3)
}

/** The image stream that follows a VP8L header or an ALPH one. It overwrites the pixels. */
export async function losslessStream(pixels: Pixels, scope: Scope): Promise<Payload> {
  toResiduals(pixels)
  const { length } = pixels.data
  const counts = emptyCounts()
  let bits = 0
  for (let at = 0, piece = 1; at < length; piece++) {
    const [end, runBits] = countSpan(pixels, at, counts)
    at = end
    bits += runBits
    if (piece % PIECES_BETWEEN_PAUSES === 0) await pause(scope)
  }
  const codes = counts.map((alphabet) => new PrefixCode(alphabet))
  const writer = new BitWriter(WRITER_BYTES)
  writeTransforms(writer)
  for (const code of codes) code.declare(writer)
  async function* pieces() {
    for (let at = 0, piece = 1; at < length; piece++) {
      at = writeSpan(pixels, at, codes, writer)
      if (at === length) writer.put(0, 7)
      yield writer.take()
      if (piece % PIECES_BETWEEN_PAUSES === 0) await pause(scope)
    }
  }
  return {
    length: Math.ceil(codes.reduce((sum, code) => sum + code.totalBits, bits + writer.bits) / 8),
    pieces: pieces(),
  }
}

// A copy that failed often leaves a file of the right length that ends in zeros. Most decoders take those for data.
import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import { type Chunks, chunksOf } from './feed.ts'

const FIRST_STRETCH_BYTES = 4 << 10
const CHUNK_BYTES = 256 << 10
const ZEROS = new Uint8Array(16 << 10)

/** The length of `bytes` without the zeros that end it. */
export function lengthBeforeZeros(bytes: Uint8Array): number {
  let end = bytes.length
  while (end > 0 && bytes[end - 1] === 0) end--
  return end
}

/** Where the zeros that end a range begin. It reads ever longer stretches, back from the end. */
export async function startOfZeros(reader: ByteReader, { offset, length }: ByteRange): Promise<number> {
  for (let end = offset + length, stretch = FIRST_STRETCH_BYTES; end > offset; end -= stretch, stretch *= 16) {
    let at = Math.max(offset, end - stretch)
    let found = 0
    for await (const chunk of chunksOf(reader, { offset: at, length: end - at }, CHUNK_BYTES)) {
      const kept = lengthBeforeZeros(chunk)
      if (kept > 0) found = at + kept
      at += chunk.length
    }
    if (found > 0) return found
  }
  return offset
}

async function* holdingZerosBack(chunks: Chunks, sound: number): AsyncGenerator<Uint8Array> {
  let held = 0
  for await (const chunk of chunks) {
    const length = lengthBeforeZeros(chunk)
    if (length > 0) {
      for (; held > 0; held -= Math.min(held, ZEROS.length)) yield ZEROS.subarray(0, held)
      yield chunk.subarray(0, length)
    }
    held += chunk.length - length
  }
  if (held > 0) yield ZEROS.subarray(0, Math.min(held, sound))
}

/** The same data, cut short if it ends in more than the `sound` zeros that its coding can end in. */
export function withoutZeroedTail(chunks: Chunks, sound: number): Chunks {
  if (!Array.isArray(chunks) || chunks.length !== 1) return holdingZerosBack(chunks, sound)
  return [chunks[0].subarray(0, lengthBeforeZeros(chunks[0]) + sound)]
}

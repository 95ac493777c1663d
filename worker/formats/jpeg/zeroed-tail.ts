// A failed copy leaves a file of the right length that ends in zeros. Zeros are valid codes, so they are cut off first.
import type { ByteReader } from '../../contracts/file.ts'
import { Marker } from '../../encoders/jpeg/markers.ts'

/** Fewer zeros than this may be the true end of data that has no end marker. */
const LEAST_ZEROS = 16
const FIRST_LOOK_BYTES = 4096
const CHUNK_BYTES = 256 << 10
const GROWTH = 16

const endOfData = (bytes: Uint8Array) => bytes.findLastIndex((byte) => byte !== 0) + 1
const unlessFew = (end: number, size: number) => (size - end < LEAST_ZEROS ? size : end)

export const withoutZeroedTail = (bytes: Uint8Array): Uint8Array =>
  bytes.subarray(0, unlessFew(endOfData(bytes), bytes.length))

/** Reads ever longer stretches, back from the end. */
async function startOfZeros(reader: ByteReader): Promise<number> {
  let start = Math.max(0, reader.size - FIRST_LOOK_BYTES)
  const last = endOfData(await reader.read(start, reader.size - start))
  let end = last && start + last
  while (end === 0 && start > 0) {
    const length = Math.min(start, GROWTH * (reader.size - start))
    start -= length
    let offset = start
    for await (const chunk of reader.stream({ offset, length }, CHUNK_BYTES, { reuse: true })) {
      const found = endOfData(chunk)
      if (found > 0) end = offset + found
      offset += chunk.length
    }
  }
  return end
}

/** The length of a file without its zeroed tail. Zeros after an end marker are only padding. */
export async function lengthBeforeZeros(reader: ByteReader): Promise<number> {
  const end = unlessFew(await startOfZeros(reader), reader.size)
  if (end === reader.size || end < 2) return end
  const [prefix, marker] = await reader.read(end - 2, 2)
  return prefix === 0xff && marker === Marker.end ? reader.size : end
}

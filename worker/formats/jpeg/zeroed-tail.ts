// Zeros are valid codes, so the tail that a failed copy has zeroed is cut off before anything is decoded.
import type { ByteReader } from '../../contracts/file.ts'
import { Marker } from '../../encoders/jpeg/markers.ts'
import { lengthBeforeZeros, startOfZeros } from '../shared/zeroed-tail.ts'

/** Fewer zeros than this may be the true end of data that has no end marker. */
const LEAST_ZEROS = 16

const unlessFew = (end: number, size: number) => (size - end < LEAST_ZEROS ? size : end)

export const writtenPart = (bytes: Uint8Array): Uint8Array =>
  bytes.subarray(0, unlessFew(lengthBeforeZeros(bytes), bytes.length))

/** The length of a file without its zeroed tail. Zeros after an end marker are only padding. */
export async function writtenLength(reader: ByteReader): Promise<number> {
  const { size } = reader
  const end = unlessFew(await startOfZeros(reader, { offset: 0, length: size }), size)
  if (end === size || end < 2) return end
  const [prefix, marker] = await reader.read(end - 2, 2)
  return prefix === 0xff && marker === Marker.end ? size : end
}

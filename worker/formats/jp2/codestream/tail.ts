// Where a codestream really ends. A copy that failed leaves a file short, or at its full length with zeros for a tail.
import type { ByteReader } from '../../../contracts/file.ts'
import { CorruptImageError } from '../../../errors.ts'
import { isPatchable } from '../../shared/patch.ts'
import type { WindowedLayout } from './layout.ts'
import { EOC, uint16 } from './markers.ts'

const PROBE_BYTES = 4096
/** How far before the end the end marker may be: a PDF's stream may have a line break after it, for one. */
const STRAY_BYTES = 16

export const LOSS = 'the end of its JPEG 2000 codestream is missing or zeroed'
export const tooMuchLost = () => new CorruptImageError(`it is truncated: ${LOSS}`)

/** The last bytes before the run of zeros that a range ends with, and where they end. Packets have no long such runs. */
async function beforeZeros(reader: ByteReader, start: number, end: number) {
  for (let [low, high, probeEnd] = [start, end, end]; ; ) {
    const offset = Math.max(start, probeEnd - PROBE_BYTES)
    const bytes = await reader.read(offset, probeEnd - offset)
    const length = bytes.findLastIndex((byte) => byte !== 0) + 1
    if (length === 0 && offset > start) high = offset
    else if (probeEnd < high) low = probeEnd
    else {
      const kept = Math.min(STRAY_BYTES, offset + length - start)
      return { last: await reader.read(offset + length - kept, kept), end: offset + length }
    }
    probeEnd = high - low < 2 * PROBE_BYTES ? high : Math.ceil((low + high) / 2)
  }
}

/** `claimedEnd` is the codestream's end as its box gives it, which may lie past the end of the file. */
export async function findEnd(
  reader: ByteReader,
  start: number,
  claimedEnd: number,
): Promise<Pick<WindowedLayout, 'end' | 'cut'>> {
  const { last, end } = await beforeZeros(reader, start, Math.min(claimedEnd, reader.size))
  for (let at = last.length - 2; at >= 0; at--) if (uint16(last, at) === EOC) return { end: end - last.length + at + 2 }
  // The end marker's own two bytes hold no pixels.
  const lostBytes = Math.max(0, claimedEnd - end - 2)
  if (!isPatchable(lostBytes, claimedEnd - start)) throw tooMuchLost()
  return { end, cut: { lostBytes } }
}

import type { ByteReader } from '../../contracts/file.ts'
import type { DecodeRequest, Decoding, Description, Format, Input, Master } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { budget } from '../../runtime/budget.ts'
import { Lease, withLease } from '../../runtime/buffers.ts'
import { HEAD_BYTES } from '../../storage/reader.ts'
import { sliceOf } from '../../storage/slice.ts'
import { MAX_METADATA_BYTES, readMetadata } from '../metadata/index.ts'
import { adviceForFlat } from '../shared/advice.ts'
import { wholeBlocks } from '../shared/blocks.ts'
import { checkPage, MAX_ICC_BYTES } from '../shared/limits.ts'
import { ApplicationSegments } from './application-segments.ts'
import { streamingBytes, wholeFile } from './coded-data.ts'
import { indexOf, reach, shareProgress } from './file-index.ts'
import { patchSmallLoss } from './loss.ts'
import { parseBytes, parseChunks } from './parser.ts'
import { hasOneScan, isSubsampled, mcuSize, type Structure } from './structure.ts'
import { topRowOf, windowBands, windowBytes } from './window.ts'
import { writtenLength } from './zeroed-tail.ts'

export interface JpegLayout {
  /** The structure as far as the first scan. */
  readonly headers: Structure
  readonly conversion: number
  /** Where the zeros begin, in a file that ends in them. */
  readonly zeroedFrom?: number
}

/** The reductions that the inverse DCT can make. */
const SCALES = [1, 2, 4, 8]
/** A file up to this size is read whole, and needs no index. */
const SMALL_FILE_BYTES = 512 << 10
const HEADER_READ_BYTES = 1 << 20

/** Most headers end within the first read, and those with a large profile within the second. */
async function* headerChunks(reader: ByteReader): AsyncGenerator<Uint8Array> {
  const offset = Math.min(reader.size, HEAD_BYTES)
  yield await reader.read(0, offset)
  yield* reader.stream({ offset, length: reader.size - offset }, HEADER_READ_BYTES, { reuse: true })
}

/** Every block takes at least a bit, so a header that claims more of them than that is refused before any work. */
function checkLength({ frame, scans }: Structure, size: number): void {
  const mcu = mcuSize(frame)
  const blocksPerMcu = frame.components.reduce((sum, { across, down }) => sum + across * down, 0)
  const blocks = (frame.width / mcu.width) * (frame.height / mcu.height) * blocksPerMcu
  if (blocks > 8 * (size - scans[0].start))
    throw new CorruptImageError(`it is too short for a JPEG of ${frame.width}x${frame.height} pixels`)
}

/** The file up to its zeroed tail. An index of all of it would lead into the zeros, so this has its own. */
function beforeZeros(input: Input, zeroedFrom?: number): Input {
  if (zeroedFrom === undefined) return input
  const { reader, indexes } = input
  return {
    ...input,
    reader: sliceOf(reader, { offset: 0, length: zeroedFrom }),
    indexes: { get: (name) => indexes.get(`${name}-cut`), put: (name, bytes) => indexes.put(`${name}-cut`, bytes) },
  }
}

async function readDescription(input: Input): Promise<Description<JpegLayout>> {
  const length = await writtenLength(input.reader)
  const zeroedFrom = length < input.reader.size ? length : undefined
  const { reader } = beforeZeros(input, zeroedFrom)
  const segments = new ApplicationSegments()
  const headers = await parseChunks(headerChunks(reader), {
    size: reader.size,
    headersOnly: true,
    onSegment: (marker, payload) => segments.add(marker, payload),
  })
  checkLength(headers, reader.size)
  const { width, height } = headers.frame
  const { colour, conversion } = segments.colourOf(headers.frame)
  return {
    format: 'jpeg',
    width,
    height,
    pageCount: 1,
    levels: SCALES.map((scale) => ({ scale, width: Math.ceil(width / scale), height: Math.ceil(height / scale) })),
    access: 'sequential',
    colour,
    ...(zeroedFrom && { revision: 'zeroed tail' }),
    ...readMetadata(segments.metadata()),
    layout: { headers, conversion, ...(zeroedFrom && { zeroedFrom }) },
  }
}

async function decode(master: Master<JpegLayout>, { level, window }: DecodeRequest): Promise<Decoding> {
  const { headers, conversion, zeroedFrom } = master.description.layout
  const input = beforeZeros(master, zeroedFrom)
  const { reader, scope } = input
  const request = { conversion, scale: SCALES[level], window, scope, onLoss: patchSmallLoss(input) }
  if (reader.size <= SMALL_FILE_BYTES) {
    const read = (lease: Lease) => reader.read(0, reader.size, lease)
    const parse = () => withLease(async (lease) => parseBytes(await read(lease)))
    const structure = hasOneScan(headers) ? headers : await budget.spend(reader.size, scope.signal, parse)
    return {
      bytes: windowBytes({ ...request, structure }) + reader.size,
      async *bands() {
        const lease = new Lease()
        try {
          yield* windowBands(await read(lease), { ...request, structure })
        } finally {
          lease.release()
        }
      },
    }
  }
  const index = await indexOf(input, headers)
  const { structure, entryPoints } = index
  await reach(input, index, topRowOf(structure.frame, request.scale, window))
  return {
    bytes: windowBytes({ ...request, structure }) + streamingBytes(structure.scans) + 2 * entryPoints.bytes.length,
    async *bands() {
      try {
        yield* windowBands(wholeFile(reader), { ...request, structure, entryPoints })
      } finally {
        shareProgress(input, index)
      }
    },
  }
}

export const jpeg: Format<JpegLayout> = {
  name: 'jpeg',

  // Stray bytes may come before the second marker.
  sniff: (head) => head[0] === 0xff && head[1] === 0xd8 && head.includes(0xff, 2),

  async describe(input) {
    const { page, reader, scope } = input
    checkPage(page, 1)
    // The reads, and two copies of each thing that is put together from segments.
    const bytes = Math.min(5 * reader.size, 3 * HEADER_READ_BYTES + 2 * MAX_ICC_BYTES + 6 * MAX_METADATA_BYTES)
    return budget.spend(bytes, scope.signal, () => readDescription(input))
  },

  decode,

  // A pixel of a reduced level is made from its own block alone.
  bleed: () => 0,

  // Smooth upsampling carries chrominance one pixel out of its MCU.
  codedWith({ layout: { headers } }, level, box) {
    const { width, height } = mcuSize(headers.frame)
    const mcu = { width: width / SCALES[level], height: height / SCALES[level] }
    return wholeBlocks(box, mcu, isSubsampled(headers.frame) ? 1 : 0)
  },

  inspect({ width, height, layout: { headers } }) {
    const { progressive, components } = headers.frame
    const facts = {
      coding: progressive ? 'progressive' : 'sequential',
      sampling: components.map(({ across, down }) => `${across}x${down}`).join(', '),
      restartInterval: headers.scans[0].restartInterval,
    }
    return { facts, advice: adviceForFlat({ width, height }, 'A JPEG is decoded in whole rows') }
  },
}

import { createRequire } from 'node:module'
import type { Pixels } from './fractal.ts'

const RPCL = 2

function box(type: string, ...contents: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type), ...contents])
  bytes.writeUInt32BE(bytes.length)
  return bytes
}

/** An 8-bit sRGB codestream inside the boxes of a JP2 file. */
export function inJp2Boxes(codestream: Uint8Array, width: number, height: number): Buffer {
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 7, 7, 0, 0])
  header.writeUInt32BE(height, 0)
  header.writeUInt32BE(width, 4)
  return Buffer.concat([
    box('jP  ', Uint8Array.of(13, 10, 0x87, 10)),
    box('ftyp', Buffer.from('jp2 \0\0\0\0jp2 ')),
    box('jp2h', box('ihdr', header), box('colr', Uint8Array.of(1, 0, 0, 0, 0, 0, 16))),
    box('jp2c', codestream),
  ])
}

/** A lossy JP2 file, by OpenJPEG. */
export async function encodeJp2({ width, height, data }: Pixels, ratio: number): Promise<Buffer> {
  const openjpeg = await createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/wasmjs')({ print() {} })
  const encoder = new openjpeg.J2KEncoder()
  encoder.getDecodedBuffer({ width, height, bitsPerSample: 8, componentCount: 3, isSigned: false }).set(data)
  encoder.setDecompositions(6)
  encoder.setProgressionOrder(RPCL)
  encoder.setQuality(false, 1)
  encoder.setCompressionRatio(0, ratio)
  encoder.encode()
  return inJp2Boxes(encoder.getEncodedBuffer(), width, height)
}

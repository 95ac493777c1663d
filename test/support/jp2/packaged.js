// The packaged OpenJPEG and OpenJPH: real encoders, and the oracle that the window decoder is held to.
import assert from 'node:assert/strict'
import createOpenJpeg from '@cornerstonejs/codec-openjpeg/wasmjs'
import createOpenJph from '@cornerstonejs/codec-openjph'

const printed = []
const quiet = { print: (line) => printed.push(line), printErr: (line) => printed.push(line) }
export const [openJpeg, openJph] = await Promise.all([createOpenJpeg({ ...quiet }), createOpenJph({ ...quiet })])

const size = ([width, height]) => ({ width, height })

/** A codestream of 8-bit `image` from OpenJPEG, or with `ht` from OpenJPH. `loss` is a ratio, or for HT a step. */
export function encodePackaged(image, options = {}) {
  const { ht, levels = 5, order = 2, block = [64, 64], tileSize, precincts = [], precision = 8, loss } = options
  const { width, height, channels, data } = image
  const encoder = ht ? new openJph.HTJ2KEncoder() : new openJpeg.J2KEncoder()
  const frame = { width, height, bitsPerSample: precision, componentCount: channels, isSigned: false }
  const deep = precision > 8 && Uint16Array.from(data, (value) => Math.round((value * (2 ** precision - 1)) / 255))
  const input = encoder.getDecodedBuffer({ ...frame, isUsingColorTransform: channels === 3 })
  input.set(deep ? new Uint8Array(deep.buffer) : data)
  encoder.setDecompositions(levels)
  encoder.setProgressionOrder(order)
  encoder.setBlockDimensions(size(block))
  if (tileSize) encoder.setTileSize(size(tileSize))
  encoder.setNumPrecincts(precincts.length)
  for (const [index, precinct] of precincts.entries()) encoder.setPrecinct(index, size(precinct))
  if (ht) {
    encoder.setQuality(!loss, loss ?? 0)
    encoder.setTLMMarker(options.tlm ?? false)
    encoder.setTilePartDivisionsAtResolutions(options.tileParts ?? false)
  } else if (loss) {
    encoder.setQuality(false, 1)
    encoder.setCompressionRatio(0, loss)
  }
  encoder.encode()
  const bytes = Buffer.from(encoder.getEncodedBuffer())
  encoder.delete()
  return bytes
}

/**
 * OpenJPEG's decoding of one level of a codestream with one or three components, scaled to 8 bits. A level that an
 * image offset makes a pixel smaller than the image's size divided and rounded up repeats its last column or row.
 */
export function decodePackaged(codestream, level = 0) {
  const decoder = new openJpeg.J2KDecoder()
  printed.length = 0
  decoder.getEncodedBuffer(codestream.length).set(codestream)
  decoder.decodeSubResolution(level, 0)
  assert.deepEqual(
    printed.filter((line) => line.includes('[ERROR]')),
    [],
  )
  const { bitsPerSample, componentCount: channels, isSigned } = decoder.getFrameInfo()
  const { buffer } = Uint8Array.from(decoder.getDecodedBuffer())
  decoder.delete()
  const samples = new (bitsPerSample <= 8 ? Uint8Array : isSigned ? Int16Array : Uint16Array)(buffer)
  const [[width, across], [height, down]] = [8, 12].map((at) => {
    const [end, start] = [at, at + 8].map((field) => codestream.readUInt32BE(field) / 2 ** level)
    return [Math.ceil(end - start), Math.ceil(end) - Math.ceil(start)]
  })
  const middle = isSigned ? 2 ** (bitsPerSample - 1) : 0
  const data = new Uint8Array(width * height * channels)
  for (let y = 0, to = 0; y < height; y++)
    for (let x = 0; x < width; x++)
      for (let c = 0; c < channels; c++) {
        const sample = samples[(Math.min(y, down - 1) * width + Math.min(x, across - 1)) * channels + c]
        data[to++] = Math.round(((sample + middle) * 255) / (2 ** bitsPerSample - 1))
      }
  return { width, height, channels, data }
}

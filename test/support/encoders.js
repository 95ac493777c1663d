import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { init } from '@embedpdf/pdfium'
import { encoders } from '../../worker/encoders/index.ts'
import { createScope } from './direct.js'
import { seededRandom } from './pixels.js'

const require = createRequire(import.meta.url)

/** Plans an encode of pixels that arrive in bands of `bandRows`, through one buffer as a decoder's do. */
export function encodingOf(format, pixels, { settings, bandRows = 7, icc, rasterBytes = 0, wholeImage, ...plan } = {}) {
  const { width, height, channels, data } = pixels
  async function* bands() {
    const buffer = new Uint8Array(bandRows * width * channels)
    for (let y = 0; y < height; y += bandRows) {
      buffer.set(data.subarray(y * width * channels, (y + bandRows) * width * channels))
      yield { rows: Math.min(bandRows, height - y), data: buffer }
    }
  }
  const request = {
    plan: { format, quality: 'color', size: { width, height }, ...plan },
    wholeImage,
    scope: createScope(settings),
  }
  return encoders[format].encode({ width, height, channels, icc, bytes: rasterBytes, bands }, request)
}

export const encode = async (...args) => Buffer.concat(await Array.fromAsync(encodingOf(...args).chunks()))

export function noise(width, height, channels, seed = 1) {
  const random = seededRandom(seed)
  return { width, height, channels, data: new Uint8Array(width * height * channels).map(() => 256 * random()) }
}

/** Any pixels as RGBA, so that pictures compare whatever channels a reader chose to give. */
export function asRgba({ width, height, channels, data }) {
  const rgba = new Uint8Array(4 * width * height).fill(255)
  for (let pixel = 0; pixel < width * height; pixel++) {
    for (let c = 0; c < 3; c++) rgba[4 * pixel + c] = data[pixel * channels + (channels < 3 ? 0 : c)]
    if (channels % 2 === 0) rgba[4 * pixel + 3] = data[pixel * channels + channels - 1]
  }
  return { width, height, channels: 4, data: rgba }
}

let openjpeg
/** OpenJPEG's reading of a gray or RGB JP2. */
export async function readJp2(bytes) {
  openjpeg ??= await require('@cornerstonejs/codec-openjpeg/decodewasmjs')({ print() {} })
  const decoder = new openjpeg.J2KDecoder()
  decoder.getEncodedBuffer(bytes.length).set(bytes)
  decoder.decode()
  const { width, height, componentCount: channels } = decoder.getFrameInfo()
  const data = Uint8Array.from(decoder.getDecodedBuffer())
  decoder.delete()
  return { width, height, channels, data }
}

let pdfium
/** PDFium's rendering of a one-page PDF at a pixel a point, as RGBA. */
export async function readPdf(bytes) {
  if (!pdfium) {
    pdfium = await init({ wasmBinary: readFileSync(require.resolve('@embedpdf/pdfium/pdfium.wasm')) })
    pdfium.PDFiumExt_Init()
  }
  const at = pdfium.pdfium.wasmExports.malloc(bytes.length)
  pdfium.pdfium.HEAPU8.set(bytes, at)
  const document = pdfium.FPDF_LoadMemDocument(at, bytes.length, '')
  if (pdfium.FPDF_GetPageCount(document) !== 1) throw new Error('PDFium does not find one page')
  if (!pdfium.FPDF_DocumentHasValidCrossReferenceTable(document)) throw new Error('PDFium had to repair the file')
  const page = pdfium.FPDF_LoadPage(document, 0)
  const [width, height] = [pdfium.FPDF_GetPageWidthF(page), pdfium.FPDF_GetPageHeightF(page)].map(Math.ceil)
  const bitmap = pdfium.FPDFBitmap_Create(width, height, 1)
  const reverseByteOrder = 16
  pdfium.FPDF_RenderPageBitmap(bitmap, page, 0, 0, width, height, 0, reverseByteOrder)
  const start = pdfium.FPDFBitmap_GetBuffer(bitmap)
  const data = pdfium.pdfium.HEAPU8.slice(start, start + 4 * width * height)
  pdfium.FPDFBitmap_Destroy(bitmap)
  pdfium.FPDF_ClosePage(page)
  pdfium.FPDF_CloseDocument(document)
  pdfium.pdfium.wasmExports.free(at)
  return { width, height, channels: 4, data }
}

// Decodes a window of a JPEG to bands of pixels.
import { type JpegKernel, jpegKernels, KERNEL_BYTES } from '../../../wasm/jpeg.ts'
import type { Band } from '../../contracts/format.ts'
import type { Scope } from '../../contracts/scope.ts'
import type { Rect } from '../../geometry.ts'
import { type BlockOptions, BlockReader, blockReaderBytes, type McuRange } from './block-reader.ts'
import type { CodedData } from './coded-data.ts'
import { type Frame, isSubsampled, mcuSize, type Structure } from './structure.ts'

/** What the kernel does to the stored components. CMYK is stored inverted, and YCCK as its inverse turned to YCbCr. */
export const Conversion = { none: 0, ycbcr: 1, cmyk: 2 | 4, ycck: 1 | 4 } as const

const BAND_BYTES = 200_000

export interface WindowRequest extends BlockOptions {
  readonly structure: Structure
  readonly conversion: number
  /** 1, 2, 4 or 8. */
  readonly scale: number
  /** In pixels at that scale. */
  readonly window: Rect
  readonly scope?: Scope
}

/** How much to reduce a component's blocks along one axis: one that was subsampled needs less, and keeps its detail. */
function shiftFor(blocks: number, mcuPixels: number, scale: number): number {
  let shift = Math.log2(scale)
  while (shift > 0 && mcuPixels % ((blocks * 16) >> shift) === 0) shift--
  return shift
}

function layOut(frame: Frame, scale: number, window: Rect) {
  const width = mcuSize(frame).width / scale
  const height = mcuSize(frame).height / scale
  // Smooth upsampling reaches one pixel beyond the window.
  const reach = isSubsampled(frame) ? 1 : 0
  const range: McuRange = {
    left: Math.floor(Math.max(0, window.x - reach) / width),
    top: Math.floor(Math.max(0, window.y - reach) / height),
    right: Math.ceil(Math.min(Math.ceil(frame.width / scale), window.x + window.width + reach) / width),
    bottom: Math.ceil(Math.min(Math.ceil(frame.height / scale), window.y + window.height + reach) / height),
  }
  const mcus = range.right - range.left
  const planes = frame.components.map(({ across, down }) => {
    const [shiftX, shiftY] = [shiftFor(across, width, scale), shiftFor(down, height, scale)]
    const stride = mcus * ((across * 8) >> shiftX) + 16
    return { shiftX, shiftY, stride, bytes: 2 * ((down * 8) >> shiftY) * stride }
  })
  const rowBytes = window.width * frame.components.length
  const bandRows = Math.min(window.height, Math.ceil(BAND_BYTES / rowBytes))
  return { mcu: { width, height }, reach, range, mcus, planes, rowBytes, bandRows }
}

/** The first row of MCUs that a window needs. */
export const topRowOf = (frame: Frame, scale: number, window: Rect): number => layOut(frame, scale, window).range.top

/** The kernel memory that `windowBands` takes. */
export function windowBytes({ structure, scale, window }: Omit<WindowRequest, 'conversion'>): number {
  const { mcu, mcus, planes, rowBytes, bandRows } = layOut(structure.frame, scale, window)
  const planeBytes = planes.reduce((sum, { bytes }) => sum + bytes + mcus * mcu.width + 512, 0)
  return KERNEL_BYTES + blockReaderBytes(structure, mcus) + planeBytes + bandRows * rowBytes
}

async function* decode(kernel: JpegKernel, data: CodedData, request: WindowRequest): AsyncGenerator<Band> {
  const { structure, conversion, scale, window, scope } = request
  const { mcu, reach, range, mcus, planes, rowBytes, bandRows } = layOut(structure.frame, scale, window)
  const { exports } = kernel
  kernel.reset()
  const reader = new BlockReader(kernel, data, structure, range, request)
  for (const [index, { shiftX, shiftY, stride, bytes }] of planes.entries()) {
    const [plane, upsampled] = [kernel.allocate(bytes), kernel.allocate(mcus * mcu.width + 32)]
    exports.setPlane(reader.componentAt(index), shiftX, shiftY, plane, stride, upsampled)
  }
  const band = kernel.allocate(bandRows * rowBytes)
  const pixels = [reader.components, planes.length, conversion, mcu.width, mcu.height] as const
  const left = window.x - range.left * mcu.width
  const bottom = window.y + window.height
  let y = window.y
  let filled = 0
  try {
    while (reader.row < range.bottom) {
      const { row } = reader
      const waiting = reader.advance(scope)
      if (waiting) await waiting
      if (row < range.top) continue
      for (let index = 0; index < planes.length; index++) exports.reconstruct(reader.componentAt(index), row)
      const ready = reader.row === range.bottom ? bottom : Math.min(bottom, reader.row * mcu.height - reach)
      while (y < ready) {
        const rows = Math.min(ready - y, bandRows - filled)
        exports.writePixels(band + filled * rowBytes, ...pixels, left, window.width, y, rows)
        y += rows
        filled += rows
        if (filled < bandRows && y < bottom) continue
        yield { rows: filled, data: kernel.bytes(band, filled * rowBytes) }
        filled = 0
      }
    }
  } finally {
    await reader.close()
  }
}

export const windowBands = (data: CodedData, request: WindowRequest): AsyncIterable<Band> =>
  jpegKernels.stream((kernel) => decode(kernel, data, request))

import { compressLzw, lzwWriters } from '../../wasm/lzw-writer.ts'
import { area } from '../geometry.ts'
import { hasAlpha, holding } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { MB } from '../runtime/budget.ts'
import { free } from '../runtime/buffers.ts'
import { pause } from '../runtime/lifetime.ts'
import type { Encoder } from './encoder.ts'
import { checkSize } from './limits.ts'
import { choosePalette, isTransparent, PALETTE_BYTES, type Palette } from './palette.ts'

const RUN_PIXELS = 256 * 1024
const TRANSPARENT_INDEX = 255
/** Leads a reader that takes XMP's bytes for block lengths to the end of the extension (XMP part 3, 1.1.2). */
const XMP_TRAILER = Uint8Array.from({ length: 258 }, (_, i) => (i === 0 ? 1 : Math.max(0, 256 - i)))

const u16 = (value: number) => [value & 255, value >> 8]

/** Data cut into blocks of up to 255 bytes, each after its length (GIF89a section 15). */
function subBlocks(data: Uint8Array): Uint8Array {
  const blocks = new Uint8Array(data.length + Math.ceil(data.length / 255))
  for (let from = 0, to = 0; from < data.length; from += 255, to += 256) {
    blocks[to] = Math.min(255, data.length - from)
    blocks.set(data.subarray(from, from + 255), to + 1)
  }
  return blocks
}

function header(raster: Raster, colours: Uint8Array, transparent: boolean, xmp?: string): Uint8Array {
  const size = [...u16(raster.width), ...u16(raster.height)]
  const table = new Uint8Array(3 * 256)
  table.set(colours)
  const application = (name: string) => Buffer.from(`\x21\xff\x0b${name}`, 'latin1')
  // The palette is RGB, which a gray profile does not describe.
  const icc = raster.channels > 2 && raster.icc
  return Buffer.concat([
    Buffer.from('GIF89a'),
    Uint8Array.of(...size, 0xf7, transparent ? TRANSPARENT_INDEX : 0, 0),
    table,
    ...(icc ? [application('ICCRGBG1012'), subBlocks(icc), Uint8Array.of(0)] : []),
    ...(xmp ? [application('XMP DataXMP'), Buffer.from(xmp.replaceAll('\0', '')), XMP_TRAILER] : []),
    ...(transparent ? [Uint8Array.of(0x21, 0xf9, 4, 1, 0, 0, TRANSPARENT_INDEX, 0)] : []),
    Uint8Array.of(0x2c, 0, 0, 0, 0, ...size, 0, 8),
  ])
}

/** Every gray; beside transparency, all but the one next to white. */
function grayPalette(size: number): Palette {
  const colours = Uint8Array.from({ length: 3 * size }, (_, i) => Math.floor(i / 3)).fill(255, -3)
  return { colours, indexOf: (gray) => Math.min(gray, size - 1) }
}

function anyTransparent(pixels: Uint8Array, channels: number): boolean {
  for (let i = channels - 1; i < pixels.length; i += channels) if (isTransparent(pixels[i])) return true
  return false
}

function indexed(pixels: Uint8Array, channels: number, { indexOf }: Palette): Uint8Array {
  const indexes = new Uint8Array(pixels.length / channels)
  const alpha = hasAlpha({ channels })
  const step = channels < 3 ? 0 : 1
  for (let i = 0, at = 0; i < indexes.length; i++, at += channels)
    indexes[i] =
      alpha && isTransparent(pixels[at + channels - 1])
        ? TRANSPARENT_INDEX
        : indexOf(pixels[at], pixels[at + step], pixels[at + 2 * step])
  return indexes
}

/** GIF. The palette comes first and depends on every pixel, so the picture is held whole. */
export const gif: Encoder = {
  keepsAlpha: true,
  // Grays and pictures of few colours come through exactly, so the source must not be approximated.
  lossyQuality: () => undefined,
  encode(raster, { plan, scope }) {
    checkSize('gif', raster)
    const { channels } = raster
    return {
      bytes: area(raster) * channels + (channels > 2 ? PALETTE_BYTES : 0) + 2 * MB,
      chunks: () =>
        holding(raster, ({ data: pixels }) =>
          lzwWriters.stream(async function* (kernel) {
            const transparent = hasAlpha(raster) && anyTransparent(pixels, channels)
            const size = transparent ? 255 : 256
            const palette = channels > 2 ? choosePalette(pixels, channels, size) : grayPalette(size)
            yield header(raster, palette.colours, transparent, plan.xmp)
            kernel.exports.begin(true)
            const run = RUN_PIXELS * channels
            for (let at = 0; at < pixels.length; at += run) {
              if (at > 0 && at % (8 * run) === 0) await pause(scope)
              const indexes = indexed(pixels.subarray(at, at + run), channels, palette)
              const codes = compressLzw(kernel, indexes, at + run >= pixels.length)
              const blocks = subBlocks(codes)
              for (const used of [indexes, codes]) free(used)
              yield blocks
            }
            yield Uint8Array.of(0, 0x3b)
          }),
        ),
    }
  },
}

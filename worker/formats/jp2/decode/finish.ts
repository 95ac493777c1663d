// The last steps from stored channels to the colour model of the description, on 8-bit pixels in place.
import type { Interpretation } from '../codestream/layout.ts'

/** sYCC has the same weights as JPEG. */
function yccToRgb(pixels: Uint8ClampedArray, channels: number): void {
  for (let at = 0; at < pixels.length; at += channels) {
    const luma = pixels[at]
    const blue = pixels[at + 1] - 128
    const red = pixels[at + 2] - 128
    pixels[at] = luma + 1.402 * red
    pixels[at + 1] = luma - 0.344136 * blue - 0.714136 * red
    pixels[at + 2] = luma + 1.772 * blue
  }
}

/** By default a spans 170 with its zero in the middle, and b spans 200 with its zero at 3/8 (T.801 M.11.7.4.1). */
function rescaleLab(pixels: Uint8ClampedArray, channels: number): void {
  for (let at = 0; at < pixels.length; at += channels) {
    pixels[at + 1] = 128 + ((pixels[at + 1] - 128) * 170) / 255
    pixels[at + 2] = 128 + ((pixels[at + 2] - 96) * 200) / 255
  }
}

function straighten(pixels: Uint8ClampedArray, channels: number): void {
  for (let alpha = channels - 1; alpha < pixels.length; alpha += channels)
    if (pixels[alpha] > 0 && pixels[alpha] < 255)
      for (let at = alpha - channels + 1; at < alpha; at++) pixels[at] = (pixels[at] * 255) / pixels[alpha]
}

export function finishPixels(data: Uint8Array, { channels, stored, premultiplied }: Interpretation): void {
  const pixels = new Uint8ClampedArray(data.buffer, data.byteOffset, data.length)
  if (stored === 'ycc') yccToRgb(pixels, channels.length)
  if (stored === 'lab') rescaleLab(pixels, channels.length)
  if (premultiplied) straighten(pixels, channels.length)
}

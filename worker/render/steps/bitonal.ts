import { holding, mapPixels, type Pixels, rasterOf, sampleCount } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'

const MIDDLE = 128
/** If dark and light differ by less, they are the grain of one surface, and splitting them would give speckle. */
const LEAST_CONTRAST = 16

/** The first level that counts as white, by Otsu's method: the split with the most variance between its two sides. */
function otsuThreshold({ data, channels }: Pixels): number {
  const counts = new Uint32Array(256)
  for (let at = 0; at < data.length; at += channels) if (channels === 1 || data[at + 1] >= MIDDLE) counts[data[at]]++
  const pixels = counts.reduce((sum, count) => sum + count, 0)
  const total = counts.reduce((sum, count, level) => sum + count * level, 0)
  let best = { variance: 0, contrast: 0, threshold: MIDDLE }
  let dark = 0
  let darkTotal = 0
  for (const [level, count] of counts.entries()) {
    dark += count
    darkTotal += count * level
    const contrast = (total - darkTotal) / (pixels - dark) - darkTotal / dark
    const variance = dark * (pixels - dark) * contrast ** 2
    if (variance > best.variance) best = { variance, contrast, threshold: level + 1 }
  }
  return best.contrast < LEAST_CONTRAST ? MIDDLE : best.threshold
}

/** Makes each pixel of a gray raster black or white, and opaque or clear. */
export function threshold(input: Raster, firstWhite = MIDDLE): Raster {
  const { channels } = input
  const table = new Uint8Array(512).fill(255, firstWhite, 256).fill(255, 256 + MIDDLE)
  return mapPixels(input, {
    channels,
    table,
    run: (kernel, from, to, pixels, at) => kernel.mapLevels(from, to, pixels, channels, at),
  })
}

/** Thresholds a gray raster where its own levels suggest, which holds all of it, or where a smaller copy's do. */
export function bitonal(input: Raster, smallCopy?: Raster): Raster {
  const sample = smallCopy ?? input
  const bands = () =>
    holding(sample, (held) => threshold(smallCopy ? input : rasterOf(held), otsuThreshold(held)).bands())
  return { ...input, bytes: Math.max(threshold(input).bytes, sample.bytes) + sampleCount(sample), bands }
}

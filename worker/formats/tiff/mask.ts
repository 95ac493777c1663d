// A transparency mask is an image of its own (TIFF 6.0 section 8), and is how GDAL marks the margins of a map.
import type { Band, Decoding } from '../../contracts/format.ts'
import type { Size } from '../../geometry.ts'
import { Lease } from '../../runtime/buffers.ts'
import { Feed } from '../shared/feed.ts'
import { bandRowsFor } from '../shared/flat.ts'
import type { PixelFormat } from './pixels.ts'

async function* bytesOf(decoding: Decoding): AsyncGenerator<Uint8Array> {
  for await (const { data } of decoding.bands()) yield data
}

/** The picture with the mask as its alpha. If it has alpha of its own, a pixel is as clear as either makes it. */
export function withMask(picture: Decoding, mask: Decoding, pixels: PixelFormat, { width, height }: Size): Decoding {
  const stored = pixels.packing.channels.length
  const colours = pixels.alpha === 'none' ? stored : stored - 1
  const bandRows = bandRowsFor(width * (colours + 1), height)

  function merge(samples: Uint8Array, alphas: Uint8Array, merged: Uint8Array): void {
    for (let i = 0, from = 0, to = 0; i < alphas.length; i++, from += stored) {
      for (let c = 0; c < colours; c++) merged[to++] = samples[from + c]
      merged[to++] = stored > colours ? Math.min(samples[from + colours], alphas[i]) : alphas[i]
    }
  }

  async function* bands(): AsyncGenerator<Band> {
    const lease = new Lease()
    const opacity = new Feed(bytesOf(mask))
    try {
      const alphas = lease.allocate(bandRows * width)
      const merged = lease.allocate(bandRows * width * (colours + 1))
      for await (const band of picture.bands())
        for (let y = 0; y < band.rows; y += bandRows) {
          const rows = Math.min(bandRows, band.rows - y)
          await opacity.fill(alphas.subarray(0, rows * width))
          merge(band.data.subarray(y * width * stored), alphas.subarray(0, rows * width), merged)
          yield { rows, data: merged.subarray(0, rows * width * (colours + 1)) }
        }
    } finally {
      await opacity.close()
      lease.release()
    }
  }
  return { bytes: picture.bytes + mask.bytes + bandRows * width * (colours + 2), bands }
}

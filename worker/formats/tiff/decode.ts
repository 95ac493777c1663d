import { type SampleKernel, sampleKernels } from '../../../wasm/samples.ts'
import type { Band, DecodeRequest, Decoding, Master, Tone } from '../../contracts/format.ts'
import type { Rect } from '../../geometry.ts'
import { afterFirst } from '../../raster/bands.ts'
import { judgeDamage } from './damage.ts'
import { type Fetched, fetchParts } from './fetch.ts'
import type { Image, TiffLayout } from './image.ts'
import { withMask } from './mask.ts'
import { planWindow, segmentWindowsOf, type WindowPlan } from './plan.ts'
import { SegmentDecoder } from './segment-decoder.ts'

async function* decodeBands(
  kernel: SampleKernel,
  master: Master,
  plan: WindowPlan,
  parts: AsyncIterable<Fetched>,
  tone?: Tone,
): AsyncGenerator<Band> {
  const { image, window, columns, bandRows } = plan
  const channels = image.pixels.packing.channels.length
  const stride = window.width * channels
  kernel.reset()
  const band = kernel.allocate(bandRows * stride)
  const decoder = new SegmentDecoder(kernel, master, image, tone)
  let filled = 0
  let remaining = window.height
  let judged = 0
  for await (const fetched of parts) {
    const { windowX, width, height } = fetched.part
    try {
      decoder.open(fetched)
      for (let done = 0; done < height; ) {
        const rows = Math.min(height - done, bandRows - filled)
        await decoder.read({ at: band + filled * stride + windowX * channels, stride }, rows)
        if (decoder.loss.pixels > judged) await judgeDamage(master, image, decoder.loss, judged === 0)
        judged = decoder.loss.pixels
        done += rows
        if (windowX + width < window.width) continue
        filled += rows
        if (columns === 1 && filled < Math.min(bandRows, remaining)) continue
        yield { rows: filled, data: kernel.bytes(band, filled * stride) }
        remaining -= filled
        filled = 0
      }
    } finally {
      await decoder.close()
    }
  }
}

function decodeImage(master: Master, image: Image, window: Rect, tone?: Tone): Decoding {
  const plan = planWindow(image, window, master.reader.size)
  // Tiles that wait for storage side by side then take turns with one kernel, where each would make its own.
  const bands = () =>
    afterFirst(fetchParts(master, image, segmentWindowsOf(plan), plan), (parts) =>
      sampleKernels.stream((kernel) => decodeBands(kernel, master, plan, parts, tone)),
    )
  return { bytes: plan.bytes, bands }
}

export function decodeTiff(master: Master<TiffLayout>, { level, window }: DecodeRequest): Decoding {
  const { layout, deep, tone } = master.description
  const image = layout.images[level]
  const picture = decodeImage(master, image, window, deep ? tone : undefined)
  return image.mask ? withMask(picture, decodeImage(master, image.mask, window), image.pixels, window) : picture
}

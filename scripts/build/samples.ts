import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { juliaSet, type Pixels } from '../samples/fractal.ts'
import { encodeJp2 } from '../samples/jp2.ts'
import { filesUnder, root, whenStale } from './freshness.ts'

async function encoder({ width, height, data }: Pixels) {
  const { default: sharp } = await import('sharp')
  return sharp(data, { raw: { width, height, channels: 3 } })
}

const PYRAMID = { tile: true, pyramid: true, tileWidth: 512, tileHeight: 512, quality: 80 }

const SAMPLES: Record<string, () => Promise<Uint8Array>> = {
  'dragons.jp2': () => encodeJp2(juliaSet(3600, 2400, [-0.8, 0.156], 0.52), 14),
  'spirals.tif': async () => (await encoder(juliaSet(4200, 3200, [-0.4, 0.6], 0.05))).tiff(PYRAMID).toBuffer(),
  'swirls.jpg': async () => (await encoder(juliaSet(1600, 1200, [0.285, 0.01], 0.3))).jpeg().toBuffer(),
}

/** Draws the pictures in samples/, which `npm start` serves. */
export async function buildSamples(): Promise<void> {
  const inputs = [import.meta.filename, ...filesUnder(join(root, 'scripts/samples'))]
  for (const [name, draw] of Object.entries(SAMPLES)) {
    const output = join(root, 'samples', name)
    await whenStale(output, inputs, async () => {
      console.error(`Drawing the sample ${name}`)
      writeFileSync(output, await draw())
    })
  }
}

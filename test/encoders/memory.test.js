// The packaged codecs' heaps on their worst input, against what their encoders reserve.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { instancePools } from '../../worker/runtime/instance-pool.ts'
import { encodingOf, noise } from '../support/encoders.js'

let memories = []
WebAssembly.Instance = class extends WebAssembly.Instance {
  constructor(...args) {
    super(...args)
    memories.push(...Object.values(this.exports).filter((value) => value instanceof WebAssembly.Memory))
  }
}

for (const [format, width, height, channels, quality = '80', plan] of [
  ['webp', 500, 500, 4, '100'],
  ['webp', 500, 500, 4, '80', { quality: 'bitonal' }],
  ['webp', 16_000, 3, 4],
  ['png', 512, 512, 4],
  ['webp', 1000, 1000, 3],
  ['webp', 1000, 1000, 4, '100'],
  ['webp', 16_000, 9, 3],
  ['webp', 1, 16_000, 3],
  ['jp2', 600, 520, 4],
  ['jp2', 700, 512, 1],
  ['png', 90_000, 3, 4],
])
  test(`${format} of ${width}x${height}x${channels} noise stays within its estimate`, async () => {
    for (const pool of instancePools) while (pool.bytes > 0) pool.evict()
    memories = []
    const pixels = noise(width, height, channels)
    pixels.data = pixels.data.map((value) => (value & 16 ? 255 : 0))
    const encoding = encodingOf(format, pixels, { ...plan, settings: { 'processor.webp.quality': quality } })
    const largest = Math.max(...(await Array.fromAsync(encoding.chunks(), ({ length }) => length)))
    const heaps = memories.reduce((sum, { buffer }) => sum + buffer.byteLength, 0)
    const held = { webp: 4 * width * height, jp2: 512 * width * channels }[format] ?? 0
    assert.ok(heaps > 0 && heaps + held + largest <= encoding.bytes, `${heaps + held + largest} of ${encoding.bytes}`)
  })

export interface Pixels {
  readonly width: number
  readonly height: number
  /** RGB. */
  readonly data: Uint8Array
}

const MAX_STEPS = 400
const ESCAPE = 1024

/** A Julia set, which has new detail at every zoom. `constant` picks the shape and `hue` the colours. */
export function juliaSet(width: number, height: number, [real, imaginary]: [number, number], hue: number): Pixels {
  const palette = Uint8Array.from({ length: 3 * 4096 }, (_, i) => {
    const depth = Math.floor(i / 3) / 4096
    return 255 * Math.min(1, depth * 5) * (0.55 + 0.45 * Math.cos(2 * Math.PI * (2.2 * depth + hue + 0.11 * (i % 3))))
  })
  const data = new Uint8Array(width * height * 3)
  // The set is symmetric about its centre, so each point gives two pixels.
  for (let pixel = 0, opposite = width * height - 1; pixel <= opposite; pixel++, opposite--) {
    let x = (3.2 * ((pixel % width) + 0.5 - width / 2)) / width
    let y = (3.2 * (Math.floor(pixel / width) + 0.5 - height / 2)) / width
    let steps = 0
    for (; steps < MAX_STEPS && x * x + y * y < ESCAPE; steps++) {
      const next = x * x - y * y + real
      y = 2 * x * y + imaginary
      x = next
    }
    const smooth = steps < MAX_STEPS ? steps + 2 - Math.log2(Math.log2(x * x + y * y)) : MAX_STEPS
    const shade = 3 * Math.floor(4095 * Math.sqrt(Math.min(1, Math.max(0, smooth / MAX_STEPS))))
    for (let c = 0; c < 3; c++) data[3 * pixel + c] = data[3 * opposite + c] = palette[shade + c]
  }
  return { width, height, data }
}

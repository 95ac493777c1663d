/** Says what colours a profile gives to 16-bit device samples. */
export interface ColourEngine {
  /** Set if the channels are known to add up in linear light. */
  readonly additive?: boolean
  toSrgb(samples: Uint16Array): Uint16Array
  /** Relative to D50, with white at a Y of 1. */
  toXyz(samples: Uint16Array): Float32Array
}

/** The engine for samples that were raised to `1 / gamma` before they were cut to 8 bits. */
export function throughGamma(engine: ColourEngine, gamma: number): ColourEngine {
  const stored = (samples: Uint16Array) => samples.map((sample) => Math.round(65535 * (sample / 65535) ** gamma))
  return {
    additive: engine.additive,
    toSrgb: (samples) => engine.toSrgb(stored(samples)),
    toXyz: (samples) => engine.toXyz(stored(samples)),
  }
}

/** Every point of a grid over the device's channels, in 16 bits, with the last channel changing fastest. */
export function gridPoints(channels: number, side: number): Uint16Array {
  const samples = new Uint16Array(channels * side ** channels)
  for (let channel = channels - 1, run = 1; channel >= 0; channel--, run *= side)
    for (let at = channel, point = 0; at < samples.length; at += channels, point++)
      samples[at] = ((Math.floor(point / run) % side) * 65535) / (side - 1) + 0.5
  return samples
}

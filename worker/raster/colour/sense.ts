// A profile can be well formed and still hold zeros or noise, as after a failed copy. Its colours give it away.
// The bounds are wide: a tinted paper, swapped primaries and a film negative all pass.
import { type ColourEngine, gridPoints } from './engine.ts'

const GRAYS = 86
/** In 8-bit levels: the least between the two ends of the gray scale, and the least that one channel changes. */
const LEAST_CONTRAST = 48
const LEAST_EFFECT = 16
/** The most that a channel of the gray scale may turn back, and the most that a gray's channels may differ. */
const MOST_REVERSAL = 32
const MOST_TINT = 128

const levelsOf = (engine: ColourEngine, colours: number[][]): number[][] => {
  const levels = Array.from(engine.toSrgb(Uint16Array.from(colours.flat())), (sample) => sample / 257)
  return colours.map((_, index) => levels.slice(3 * index, 3 * index + 3))
}

function checkGrays(engine: ColourEngine, channels: number): void {
  const grays = levelsOf(
    engine,
    Array.from({ length: GRAYS }, (_, step) => new Array(channels).fill((65535 * step) / (GRAYS - 1))),
  )
  const lumas = grays.map(([red, green, blue]) => 0.3 * red + 0.6 * green + 0.1 * blue)
  if (Math.max(...lumas) - Math.min(...lumas) < LEAST_CONTRAST) throw new Error('it maps every colour to the same one')
  if (lumas.every((luma) => Math.min(Math.abs(luma - lumas[0]), Math.abs(luma - lumas[GRAYS - 1])) < 1))
    throw new Error('it has no grays between black and white')
  const lightest = [0, 0, 0]
  for (const gray of lumas[0] < lumas[GRAYS - 1] ? grays : grays.toReversed())
    for (const [at, level] of gray.entries()) {
      if (level < lightest[at] - MOST_REVERSAL) throw new Error('its grays are out of order')
      lightest[at] = Math.max(lightest[at], level)
    }
  if (grays.some((gray) => Math.max(...gray) - Math.min(...gray) > MOST_TINT))
    throw new Error('it turns gray into a strong colour')
}

function checkChannels(engine: ColourEngine, channels: number): void {
  const alone = Array.from({ length: channels + 1 }, (_, index) =>
    Array.from({ length: channels }, (_, channel) => (channel + 1 === index ? 65535 : 0)),
  )
  const [none, ...each] = levelsOf(engine, alone)
  if (each.some((colour) => colour.every((level, at) => Math.abs(level - none[at]) < LEAST_EFFECT)))
    throw new Error('one of its channels does nothing')
}

/** Zeros in a table of Lab values stand for a blue without any light, which no device has. */
function checkTable(engine: ColourEngine, channels: number): void {
  const xyz = engine.toXyz(gridPoints(channels, channels === 3 ? 17 : 9))
  for (let at = 0; at < xyz.length; at += 3)
    if (xyz[at] < 0.001 && xyz[at + 1] < 0.001 && xyz[at + 2] > 0.3) throw new Error('part of its table is zeroed')
}

/** Throws, with the reason, if no device could have these colours. */
export function checkSense(engine: ColourEngine, channels: number): void {
  checkGrays(engine, channels)
  checkChannels(engine, channels)
  if (channels > 1 && !engine.additive) checkTable(engine, channels)
}

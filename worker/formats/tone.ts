// Gives a page of any built-in format its one tone: for `processor.normalize`, and for deep samples in linear light.
import {
  type Band,
  channelCount,
  type Decoding,
  type Description,
  type Format,
  type Master,
  type Tone,
} from '../contracts/format.ts'
import { area } from '../geometry.ts'
import { isLinear, sampledProfile } from '../raster/colour/profile.ts'
import { budget } from '../runtime/budget.ts'
import { Lease } from '../runtime/buffers.ts'
import { pacer } from './shared/feed.ts'
import { bandRowsFor } from './shared/flat.ts'
import { PLAIN_TONE, toneTable } from './shared/tone.ts'

const GAMMA = 2.2
/** The range is that of the largest level of at most this size, */
const MEASURED_PIXELS = 4.2e6
/** or, without one, of this much of the smallest. */
const MAX_MEASURED_PIXELS = 100e6
/** A range that spans fewer 8-bit levels than this is measured again, more finely. */
const EXACT_LEVELS = 128

const colourCount = ({ colour }: Description) => channelCount(colour) - Number(colour.alpha)

/** The darkest and lightest 8-bit samples that the master gives under `tone`, leaving out clear pixels. */
async function levelsUnder(master: Master, tone?: Tone): Promise<[number, number]> {
  const { format, description, scope } = master
  const { levels, colour } = description
  const fitting = levels.findIndex((level) => area(level) <= MEASURED_PIXELS)
  const level = fitting < 0 ? levels.length - 1 : fitting
  const { width, height } = levels[level]
  const window = { x: 0, y: 0, width, height: Math.min(height, Math.ceil(MAX_MEASURED_PIXELS / width)) }
  const decoding = await format.decode({ ...master, description: { ...description, tone } }, { level, window })
  const [colours, channels] = [colourCount(description), channelCount(colour)]
  const seen = new Uint8Array(256)
  const pace = pacer(scope)
  await budget.spend(decoding.bytes, scope.signal, async () => {
    for await (const { rows, data } of decoding.bands()) {
      markLevels(data.subarray(0, rows * width * channels), colours, channels, seen)
      await pace(data.length)
    }
  })
  return [seen.indexOf(1), seen.lastIndexOf(1)]
}

function markLevels(data: Uint8Array, colours: number, channels: number, seen: Uint8Array): void {
  for (let at = 0; at < data.length; at += channels)
    if (channels === colours || data[at + colours] > 0) for (let c = 0; c < colours; c++) seen[data[at + c]] = 1
}

/** Decoding gives only 8 bits, so the range of deep samples is found by narrowing the tone around it. */
async function measureByDecoding(master: Master): Promise<Tone> {
  const [least, most] = await levelsUnder(master)
  if (!master.description.deep || most - least >= EXACT_LEVELS || least < 0)
    return { low: least / 255, high: most / 255 }
  const outer = { low: Math.max(0, least - 0.5) / 255, high: Math.min(255, most + 0.5) / 255 }
  const [low, high] = (await levelsUnder(master, outer)).map(
    (level) => outer.low + (level / 255) * (outer.high - outer.low),
  )
  return { low, high }
}

async function toneOf(master: Master): Promise<Tone | undefined> {
  const { format, description, scope } = master
  const { model, icc } = description.colour
  let { tone } = description
  if (model !== 'gray' && model !== 'rgb') return tone
  if (scope.settings['processor.normalize']) {
    const { low, high } = (await format.measure?.(master)) ?? (await measureByDecoding(master))
    // A picture of one value has no range to stretch.
    if (low < high) tone = low === 0 && high === 1 ? undefined : { low, high }
  }
  const linear = description.deep && icc && (await isLinear(icc, model, scope))
  return linear ? { ...(tone ?? PLAIN_TONE), gamma: GAMMA } : tone
}

/** The description with its tone, and with a revision if that or an ignored profile may change what release 0.1.0 showed. */
export async function withTone(master: Master): Promise<Description> {
  const { tone: _, ...description } = master.description
  const { colour } = description
  const tone = await toneOf(master)
  const { icc, model } = colour
  const ignored = icc && model !== 'lab' && !(await sampledProfile({ icc, model }, master.scope))
  const revision = [description.revision, ignored && 'ignored profile', tone && JSON.stringify(tone)]
    .filter(Boolean)
    .join()
  return {
    ...description,
    colour: tone?.gamma ? { ...colour, gamma: tone.gamma } : colour,
    ...(tone && { tone }),
    ...(revision && { revision }),
  }
}

function stretched(decoding: Decoding, description: Description, tone: Tone, width: number): Decoding {
  const [colours, channels] = [colourCount(description), channelCount(description.colour)]
  const stride = width * channels
  const bandRows = bandRowsFor(stride, description.height)
  const table = toneTable(tone, 8)

  function stretch(data: Uint8Array): void {
    for (let c = 0; c < colours; c++) for (let at = c; at < data.length; at += channels) data[at] = table[data[at]]
  }

  // A band may be a view of a cache, so it is copied.
  async function* bands(): AsyncGenerator<Band> {
    const lease = new Lease()
    try {
      const copy = lease.allocate(bandRows * stride)
      for await (const band of decoding.bands())
        for (let y = 0; y < band.rows; y += bandRows) {
          const rows = Math.min(bandRows, band.rows - y)
          const data = copy.subarray(0, rows * stride)
          data.set(band.data.subarray(y * stride, (y + rows) * stride))
          stretch(data)
          yield { rows, data }
        }
    } finally {
      lease.release()
    }
  }
  return { bytes: decoding.bytes + bandRows * stride, bands }
}

/** The format, made to apply a tone to 8-bit samples too. Deep ones it sees to itself. */
export function applyingTone(format: Format): Format {
  const { asJpeg } = format
  return {
    ...format,
    async decode(master, request) {
      const { description } = master
      const { tone, deep } = description
      if (!tone || deep) return format.decode(master, request)
      // Stretching would show the detail that a lossy output lets a decoder skip.
      const decoding = await format.decode(master, { ...request, lossyQuality: undefined })
      return stretched(decoding, description, tone, request.window.width)
    },
    ...(asJpeg && {
      asJpeg: async (master, request) => (master.description.tone ? undefined : asJpeg(master, request)),
    }),
  }
}

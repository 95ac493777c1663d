// What the boxes of an image header say about a codestream's components (T.800 I.5.3, T.801 M.11.7).

import { latin1 } from '../../bytes.ts'
import type { Colour } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Box } from './codestream/boxes.ts'
import type { Grid } from './codestream/grid.ts'
import { type Channel, colourChannels, type Interpretation, type Jp2Layout } from './codestream/layout.ts'
import { uint16, uint32 } from './codestream/markers.ts'

interface Space {
  readonly model: Colour['model']
  readonly stored?: Interpretation['stored']
}

const BLACK_ON_WHITE = 0
const GRAY: Space = { model: 'gray' }
const RGB: Space = { model: 'rgb' }
const YCC: Space = { model: 'rgb', stored: 'ycc' }

/** Table M.25. Other spaces go by their number of channels. */
const ENUMERATED: Readonly<Record<number, Space>> = {
  [BLACK_ON_WHITE]: GRAY,
  3: YCC,
  12: { model: 'cmyk' },
  13: { model: 'cmyk', stored: 'ycc' },
  14: { model: 'lab', stored: 'lab' },
  15: GRAY,
  16: RGB,
  17: GRAY,
  18: YCC,
  24: YCC,
}

const PROFILE_SPACES: Readonly<Record<string, Space>> = { GRAY, 'RGB ': RGB, CMYK: { model: 'cmyk' } }

// Channel types (table I.16).
const COLOUR = 0
const OPACITY = 1
const PREMULTIPLIED = 2

const colourCount = ({ model }: Space) => (model === 'gray' ? 1 : model === 'cmyk' ? 4 : 3)

function readPalette(data: Uint8Array): Uint8Array[] {
  const entries = uint16(data, 0)
  const depths = [...data.subarray(3, 3 + data[2])].map((depth) => ({ bits: (depth & 127) + 1, signed: depth > 127 }))
  const rowBytes = depths.reduce((sum, { bits }) => sum + Math.ceil(bits / 8), 0)
  if (!entries || entries > 1024 || !rowBytes || data.length < 3 + depths.length + entries * rowBytes)
    throw new CorruptImageError('its JPEG 2000 palette is not valid')
  let first = 3 + depths.length
  return depths.map(({ bits, signed }) => {
    const [start, end] = [first, first + Math.ceil(bits / 8)]
    first = end
    return Uint8Array.from({ length: entries }, (_, entry) => {
      const raw = data.subarray(start + entry * rowBytes, end + entry * rowBytes).reduce((a, b) => a * 256 + b, 0)
      return Math.round((((raw + (signed ? 2 ** (bits - 1) : 0)) % 2 ** bits) * 255) / (2 ** bits - 1))
    })
  })
}

function mapChannels(grid: Grid, pclr?: Uint8Array, cmap?: Uint8Array): Channel[] {
  if (!pclr) return grid.components.map((_, component) => ({ component }))
  const columns = readPalette(pclr)
  if (!cmap) return columns.map((palette) => ({ component: 0, palette }))
  return Array.from({ length: Math.min(255, Math.max(1, cmap.length >> 2)) }, (_, index) => {
    const component = uint16(cmap, 4 * index)
    const palette = cmap[4 * index + 2] ? columns[cmap[4 * index + 3]] : undefined
    if (component >= grid.components.length || (cmap[4 * index + 2] !== 0 && !palette))
      throw new CorruptImageError('its JPEG 2000 component mapping is not valid')
    return palette ? { component, palette } : { component }
  })
}

/** With no word on it, three channels are RGB unless the last two are coarser than the first. */
function guessSpace(grid: Grid, channels: number): Space {
  if (channels < 3) return GRAY
  const [first, second] = grid.components
  return second && second.dx * second.dy > first.dx * first.dy ? YCC : RGB
}

function inverted(channel: Channel, grid: Grid): Channel {
  const { precision } = grid.components[channel.component]
  if (precision > 8) throw new UnsupportedImageError(`it is bi-level with ${precision} bits a sample`)
  const ramp = Uint8Array.from({ length: 2 ** precision }, (_, value) => (255 * value) / (2 ** precision - 1))
  return { ...channel, palette: (channel.palette ?? ramp).map((value) => 255 - value) }
}

/** `header` is empty for a bare codestream. */
export function interpret(grid: Grid, header: readonly Box[]): { colour: Colour; interpretation: Interpretation } {
  const find = (name: string) => header.find(({ type }) => type === name)?.data
  const all = mapChannels(grid, find('pclr'), find('cmap'))
  const specifications = header.filter(({ type }) => type === 'colr').map(({ data }) => data)
  const icc = specifications.find(([method]) => method === 2 || method === 3)?.slice(3)
  const numbers = specifications.filter((data) => data[0] === 1 && data.length >= 7).map((data) => uint32(data, 3))
  const number = icc ? undefined : numbers.find((candidate) => candidate in ENUMERATED)

  const cdef = find('cdef') ?? new Uint8Array(0)
  const definitions = Array.from({ length: Math.min(255, uint16(cdef, 0), (cdef.length - 2) / 6) }, (_, index) => ({
    channel: all.at(uint16(cdef, 2 + 6 * index)),
    type: uint16(cdef, 4 + 6 * index),
    colour: uint16(cdef, 6 + 6 * index),
  })).filter(({ channel }) => channel)
  const opacity = definitions.find(({ type }) => type === OPACITY || type === PREMULTIPLIED)
  const others = all.filter((channel) => channel !== opacity?.channel)
  if (others.length === 0) others.push(all[0])

  const named = icc ? PROFILE_SPACES[latin1(icc, 16, 4)] : number === undefined ? undefined : ENUMERATED[number]
  // A grey space on three channels is a mistake of the writer's, as is a space with more colours than channels.
  const fits = named && colourCount(named) <= others.length && !(named === GRAY && others.length >= 3 && !cdef.length)
  const space = fits ? named : guessSpace(grid, others.length)
  const colours = Array.from(
    { length: colourCount(space) },
    (_, index) =>
      definitions.find(({ type, colour }) => type === COLOUR && colour === index + 1)?.channel ?? others[index],
  )
  if (fits && number === BLACK_ON_WHITE) colours[0] = inverted(colours[0], grid)
  // A band that no box explains is as often infrared as alpha, and showing every pixel is the lesser mistake.
  const alpha = opacity?.channel
  return {
    colour: { model: space.model, alpha: alpha !== undefined, ...(icc && { icc }) },
    interpretation: {
      channels: alpha ? [...colours, alpha] : colours,
      ...(space.stored && { stored: space.stored }),
      premultiplied: opacity?.type === PREMULTIPLIED,
    },
  }
}

/** Whether a colour has 1 or 2 bits. Reduced levels are rounded back to so few shades, which wipes out thin strokes. */
export const hasFewShades = ({ channels, grid }: Jp2Layout): boolean =>
  channels.slice(0, colourChannels(channels)).some(({ component }) => grid.components[component].precision <= 2)

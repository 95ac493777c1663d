import type { Description, Inspection } from '../../contracts/format.ts'
import { BYPASS, HIGH_THROUGHPUT, ORDERS } from './codestream/coding.ts'
import type { Jp2Layout, WindowedLayout } from './codestream/layout.ts'
import { census, resolutionsOf } from './codestream/resolutions.ts'
import { MAX_BLOCKS_FOR_PLT } from './index/indexer.ts'
import { hasFewShades } from './interpretation.ts'

/** Smaller images are quick however they are laid out. */
const SMALL_PIXELS = 4_000_000
/** The smallest level should be about the size of a thumbnail. */
const THUMBNAIL_SIDE = 512

function adviceFor(layout: WindowedLayout, { levels }: Description<Jp2Layout>): string[] {
  const { grid, coding } = layout
  const smallest = levels[levels.length - 1]
  const missingLevels = Math.ceil(Math.log2(Math.max(smallest.width, smallest.height) / THUMBNAIL_SIDE))
  const tiled = grid.tileCount > 1
  const advice = [
    levels.length === 1 &&
      layout.channels.some(({ palette }) => palette) &&
      'Store RGB: a palette has no reduced levels.',
    hasFewShades(layout) && 'Store 8 bits: the reduced levels of 1 or 2 bits lose thin strokes, so they are not used.',
    missingLevels > 0 &&
      !hasFewShades(layout) &&
      `Add ${missingLevels} more resolution level(s): thumbnails decode far more than they show.`,
    census(resolutionsOf(grid, coding, 0)).largestPrecinct > MAX_BLOCKS_FOR_PLT &&
      'Use precincts of 256x256: the data of one window is scattered through the file.',
    coding.layers > 1 &&
      !['RPCL', 'PCRL', 'CPRL'].includes(ORDERS[coding.order]) &&
      'Use RPCL order: each layer of a window is a separate read.',
    !layout.packetLengths && 'Add PLT markers: without them a tile is read through once to index it.',
    tiled && !layout.tileParts && 'Add TLM markers: without them the file is read through once to find its tiles.',
    tiled &&
      Math.max(grid.tileWidth, grid.tileHeight) < 512 &&
      'Use tiles of 1024x1024, or none: a zoomed-out target reads from every tile that it covers.',
  ]
  return advice.filter((line) => line !== false)
}

export function inspect(description: Description<Jp2Layout>): Inspection {
  const { layout, width, height } = description
  const { grid } = layout
  const basics = {
    components: grid.components.length,
    bits: Math.max(...grid.components.map(({ precision }) => precision)),
    tiles: grid.tileCount > 1 ? `${grid.tileCount} of ${grid.tileWidth}x${grid.tileHeight}` : 'none',
  }
  if ('unread' in layout)
    return {
      facts: { ...basics, decoder: 'OpenJPEG' },
      advice: [`Encode it without ${layout.unread}: every request decodes the whole image.`],
    }
  const { coding } = layout
  const { levels, reversible, blockStyle, blockWidth, blockHeight, precincts } = coding.components[0]
  const sizes = precincts.toReversed().map((size) => `${2 ** (size & 15)}x${2 ** (size >> 4)}`)
  return {
    facts: {
      ...basics,
      levels,
      layers: coding.layers,
      order: coding.progressions.length > 0 ? 'changing' : ORDERS[coding.order],
      wavelet: reversible ? '5/3' : '9/7',
      'block coder': blockStyle & HIGH_THROUGHPUT ? 'HT' : blockStyle & BYPASS ? 'MQ with bypass' : 'MQ',
      blocks: `${2 ** blockWidth}x${2 ** blockHeight}`,
      precincts: [...new Set(sizes)].join(', ') || 'none',
      'PLT markers': layout.packetLengths,
      'TLM markers': layout.tileParts !== undefined,
      ...(layout.cut && { 'end marker': 'missing' }),
    },
    advice: width * height > SMALL_PIXELS ? adviceFor(layout, description) : [],
  }
}

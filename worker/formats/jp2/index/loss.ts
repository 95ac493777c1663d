// How much of its picture a codestream with no end marker has lost.
import { isPatchable } from '../../shared/patch.ts'
import { pixelsOf, tileBounds } from '../codestream/grid.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { tooMuchLost } from '../codestream/tail.ts'
import type { TilePartStart } from '../codestream/tile-parts.ts'
import type { PartPlace } from './codestream-index.ts'
import { type Indexer, packetCount } from './indexer.ts'

/**
 * Whether anything was lost, once all of `parts` have been indexed. Throws if that is too much to patch. The tile that
 * the codestream ends in is judged by its bytes, where something says how many are gone, and any other by its packets.
 */
export function checkLoss(
  { grid, end, cut }: WindowedLayout,
  { tiles, lastPacketEnd }: Indexer,
  parts: readonly PartPlace[],
  last?: TilePartStart,
): boolean {
  function lostShare(index: number): number {
    const tile = tiles.get(index)
    if (!tile || tile.unseenSmallest > 0) return 1
    const packets = 1 - tile.packetsDone / Math.max(1, packetCount(tile))
    if (index !== last?.tile) return packetCount(tile) > 0 ? packets : 0
    const declared = last.place + 1 === last.count ? last.end : 0
    const lost = Math.max(declared - end, lastPacketEnd - end, cut?.lostBytes ?? 0)
    const kept = parts.reduce((sum, part) => sum + (part.tile === index ? part.length : 0), 0)
    return lost > 0 ? Math.min(packets, lost / (lost + kept)) : packets
  }
  let lost = 0
  for (let tile = 0; tile < grid.tileCount; tile++) lost += lostShare(tile) * pixelsOf(tileBounds(grid, tile))
  if (!isPatchable(lost, pixelsOf(grid))) throw tooMuchLost()
  return lost > 0
}

// Finds the contributions of the wanted code-blocks of one precinct: in the index, or in its packets' headers.
import type { ByteRange } from '../../../contracts/file.ts'
import { CorruptImageError } from '../../../errors.ts'
import { HeaderReader, type PacketSink, stateSize } from '../codestream/packet-header.ts'
import { type BlockGrid, blockGrids, type Resolution } from '../codestream/resolutions.ts'
import { readContributions } from '../index/packet-table.ts'
import type { Tile } from '../index/tile-index.ts'
import { addContribution, type CodeBlock, trimContributions } from './code-block.ts'

export interface Precinct {
  readonly tile: Tile
  readonly resolution: Resolution
  readonly number: number
}

/** A block's number in its precinct. */
function numberOf(grids: readonly BlockGrid[], { subband, column, row }: CodeBlock): number {
  const grid = grids[Math.max(0, subband.orientation - 1)]
  return grid.firstBlock + (row - grid.row) * grid.across + column - grid.column
}

/** For a precinct whose blocks the index lists. The codestream's bytes stop at `end`. */
export function lookUpBlocks({ tile, resolution, number }: Precinct, blocks: CodeBlock[], end: number): void {
  const grids = blockGrids(resolution, number)
  const numbers = blocks.sort((a, b) => numberOf(grids, a) - numberOf(grids, b)).map((each) => numberOf(grids, each))
  readContributions(tile.words, tile.chains + number, numbers, (place, passes, length, offset) => {
    // The last packet of a patched file lists bytes that are gone.
    if (passes === 0 || offset + length <= end) addContribution(blocks[place], passes, length, offset)
  })
  for (const block of blocks) trimContributions(block)
}

/** Packets of one precinct that follow each other in the file, inside `bytes`, which start at `base` in it. */
export interface PacketRun extends ByteRange {
  readonly bytes: Uint8Array
  readonly base: number
}

/** For precincts of which the index knows only where their packets are. */
export class PacketReader implements PacketSink {
  readonly #headers = new HeaderReader()
  /** What the header in hand has said, as three numbers for each call of `add`. */
  readonly #said: number[] = []
  #length = 0

  add(block: number, passes: number, length: number): void {
    this.#said[this.#length++] = block
    this.#said[this.#length++] = passes
    this.#said[this.#length++] = length
  }

  read({ tile, resolution }: Precinct, grids: readonly BlockGrid[], runs: readonly PacketRun[], blocks: CodeBlock[]) {
    const headers = this.#headers
    const said = this.#said
    const size = stateSize(grids)
    headers.states = size > headers.states.length ? new Uint16Array(size) : headers.states.fill(0, 0, size)
    const byNumber: CodeBlock[] = []
    for (const block of blocks) byNumber[numberOf(grids, block)] = block
    let layer = 0
    for (const { bytes, base, offset, length } of runs)
      for (headers.open(bytes, offset - base, offset - base + length); headers.at < headers.end; ) {
        this.#length = 0
        headers.skipStart()
        const end = headers.read(grids, 0, layer++, resolution.coding.blockStyle, this) + headers.at
        if (end > headers.end || layer > tile.coding.layers)
          throw new CorruptImageError('a JPEG 2000 packet does not have the length that PLT gives it')
        for (let i = 0; i < this.#length; i += 3) {
          const block = said[i] < byNumber.length && byNumber[said[i]]
          if (block) addContribution(block, said[i + 1], said[i + 2], base + headers.at)
          if (said[i + 1] > 0) headers.at += said[i + 2]
        }
      }
    for (const block of blocks) trimContributions(block)
  }
}

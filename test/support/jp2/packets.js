// Packet headers and their order, after T.800 B.10 and B.12.
import { bitWriter } from './block-encoder.js'

const log2 = (value) => 31 - Math.clz32(value)

/** Returns the function that tells a decoder whether a block's value is below `limit`. */
function tagTree(blocks, key) {
  const height = log2(Math.max(0, ...blocks.flatMap(({ column, row }) => [column, row]))) + 1
  const nodes = new Map()
  const pathOf = ({ column, row }) =>
    Array.from(
      { length: height + 1 },
      (_, depth) => `${depth} ${column >> (height - depth)} ${row >> (height - depth)}`,
    )
  for (const block of blocks)
    for (const name of pathOf(block))
      nodes.set(name, { value: Math.min(block[key], nodes.get(name)?.value ?? Infinity), told: 0, done: false })
  return (block, limit, bits) => {
    let least = 0
    for (const node of pathOf(block).map((name) => nodes.get(name))) {
      for (node.told = Math.max(node.told, least); !node.done && node.told < limit; ) {
        node.done = node.told === node.value
        bits.put(node.done ? 1 : 0)
        if (!node.done) node.told++
      }
      least = node.told
    }
  }
}

/**
 * The packets of a precinct, one a layer, as { header, body }. `bands` lists each subband's blocks, which have a
 * `column` and `row` in the precinct, `zeroPlanes`, and `passes` that each know their `layer`.
 */
export function encodePackets(bands, layers) {
  for (const block of bands.flat())
    Object.assign(block, { firstLayer: block.passes[0]?.layer ?? layers, lengthBits: 3 })
  const trees = bands.map((blocks) => [tagTree(blocks, 'firstLayer'), tagTree(blocks, 'zeroPlanes')])
  return Array.from({ length: layers }, (_, layer) => {
    const bits = bitWriter()
    const number = (value, count) => {
      while (count > 0) bits.put((value >> --count) & 1)
    }
    const body = []
    const any = bands.flat().some(({ passes }) => passes.some((pass) => pass.layer === layer))
    number(any, 1)
    for (const [band, blocks] of any ? bands.entries() : [])
      for (const block of blocks) {
        const passes = block.passes.filter((pass) => pass.layer === layer)
        const count = passes.length
        if (layer > block.firstLayer) number(count > 0, 1)
        else trees[band][0](block, layer + 1, bits)
        if (count === 0) continue
        if (layer === block.firstLayer) trees[band][1](block, Infinity, bits)
        if (count < 3) number(2 * count - 2, count)
        else if (count < 6) number(12 + count - 3, 4)
        else if (count < 37) number(480 + count - 6, 9)
        else number(0xff80 + count - 37, 16)
        const segments = [[]]
        for (const pass of passes) {
          segments.at(-1).push(pass.bytes)
          if (pass.last && pass !== passes.at(-1)) segments.push([])
        }
        for (
          ;
          segments.some((parts) => parts.flat().length >> (block.lengthBits + log2(parts.length)));
          block.lengthBits++
        )
          number(1, 1)
        number(0, 1)
        for (const parts of segments) number(parts.flat().length, block.lengthBits + log2(parts.length))
        body.push(segments.flat(2))
      }
    return { header: bits.finish(), body: body.flat() }
  })
}

export const ORDERS = ['LRCP', 'RLCP', 'RPCL', 'PCRL', 'CPRL']

/** Sorts packets, which have keys L, R, C, x, y and the precinct's number, by each progression in turn. */
export function inOrder(packets, progressions) {
  const sorted = new Set()
  for (const { order, resolutions = [0, 33], components = [0, 255], layers = Infinity } of progressions) {
    const keys = [...order].flatMap((key) => (key !== 'P' ? key : order.endsWith('P') ? 'precinct' : ['y', 'x']))
    const within = (value, [start, end]) => value >= start && value < end
    const chosen = packets.filter(({ L, R, C }) => L < layers && within(R, resolutions) && within(C, components))
    for (const packet of chosen.sort((a, b) => keys.reduce((sign, key) => sign || a[key] - b[key], 0)))
      sorted.add(packet)
  }
  return [...sorted]
}

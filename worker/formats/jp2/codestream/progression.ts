// The order of a tile's packets (T.800 B.12).
import { type Coding, ORDERS, type Progression } from './coding.ts'
import { type Grid, tileBounds } from './grid.ts'
import { precinctCorner, type Resolution } from './resolutions.ts'

/** Packets of one precinct that follow one another: its layers from `layer` up to `layerEnd`. */
interface Layers {
  readonly resolution: Resolution
  readonly precinct: number
  readonly layer: number
  readonly layerEnd: number
}

/** The next precinct of one resolution, and where on the reference grid a scan meets it. */
interface NextPrecinct {
  readonly resolution: Resolution
  precinct: number
  x: number
  y: number
}

const endOf = ({ firstPrecinct, precinctCount }: Resolution) => firstPrecinct + precinctCount

/** Splits resolutions, keeping their order, into groups with the same `key`, from the least key up. */
function grouped(resolutions: readonly Resolution[], key: 'index' | 'component'): Resolution[][] {
  const groups: Resolution[][] = []
  for (const resolution of resolutions) {
    groups[resolution[key]] ??= []
    groups[resolution[key]].push(resolution)
  }
  return groups.filter(Boolean)
}

/** Whether its precincts lie just where those of the group's first do, as in nearly every file. */
function isLikeFirst(resolution: Resolution, [first]: readonly Resolution[], { components }: Grid): boolean {
  const [own, other] = [components[resolution.component], components[first.component]]
  return (
    own.dx === other.dx &&
    own.dy === other.dy &&
    resolution.coding.levels === first.coding.levels &&
    resolution.precinctWidth === first.precinctWidth &&
    resolution.precinctHeight === first.precinctHeight
  )
}

/** The precincts of several resolutions, merged by position. Ties go to the earlier resolution. */
function* byPosition(group: readonly Resolution[], grid: Grid, tile: number): Generator<NextPrecinct> {
  const { x0, y0 } = tileBounds(grid, tile)
  const locate = (scan: NextPrecinct) => {
    const { coding, index, component } = scan.resolution
    const { x, y } = precinctCorner(scan.resolution, scan.precinct)
    const scale = 2 ** (coding.levels - index)
    scan.x = Math.max(x0, x * scale * grid.components[component].dx)
    scan.y = Math.max(y0, y * scale * grid.components[component].dy)
    return scan
  }
  const scans = group.map((resolution) => locate({ resolution, precinct: resolution.firstPrecinct, x: 0, y: 0 }))
  while (scans.length > 0) {
    const next = scans.reduce((a, b) => (b.y < a.y || (b.y === a.y && b.x < a.x) ? b : a))
    yield next
    if (++next.precinct < endOf(next.resolution)) locate(next)
    else scans.splice(scans.indexOf(next), 1)
  }
}

function* layersOf(grid: Grid, tile: number, coding: Coding, all: readonly Resolution[]): Generator<Layers, undefined> {
  const whole: Progression = {
    order: coding.order,
    firstResolution: 0,
    resolutionEnd: 33,
    firstComponent: 0,
    componentEnd: grid.components.length,
    layerEnd: coding.layers,
  }
  /** How many layers of each resolution earlier progressions held. */
  const sent = new Map(all.map((resolution) => [resolution, 0]))
  const layersSent = (resolution: Resolution) => sent.get(resolution) ?? 0
  for (const progression of coding.progressions.length > 0 ? coding.progressions : [whole]) {
    const order = ORDERS[progression.order]
    const layerEnd = Math.min(progression.layerEnd, coding.layers)
    const chosen = all.filter(
      (resolution) =>
        resolution.precinctCount > 0 &&
        layersSent(resolution) < layerEnd &&
        resolution.index >= progression.firstResolution &&
        resolution.index < progression.resolutionEnd &&
        resolution.component >= progression.firstComponent &&
        resolution.component < progression.componentEnd,
    )
    if (chosen.length === 0) continue
    const groups =
      order === 'PCRL' || order === 'LRCP' ? [chosen] : grouped(chosen, order === 'CPRL' ? 'component' : 'index')
    for (const group of groups) {
      const lone = group.length === 1 && group[0].precinctCount === 1
      if (!lone && (order === 'LRCP' || order === 'RLCP')) {
        const rising = group.toSorted((a, b) => a.index - b.index)
        for (let layer = Math.min(...group.map(layersSent)); layer < layerEnd; layer++)
          for (const resolution of rising)
            if (layersSent(resolution) <= layer)
              for (let precinct = resolution.firstPrecinct; precinct < endOf(resolution); precinct++)
                yield { resolution, precinct, layer, layerEnd: layer + 1 }
      } else if (order !== 'PCRL' && order !== 'CPRL' && group.every((each) => isLikeFirst(each, group, grid)))
        for (let place = 0; place < group[0].precinctCount; place++)
          for (const resolution of group)
            yield { resolution, precinct: resolution.firstPrecinct + place, layer: layersSent(resolution), layerEnd }
      else
        for (const { resolution, precinct } of byPosition(group, grid, tile))
          yield { resolution, precinct, layer: layersSent(resolution), layerEnd }
    }
    for (const resolution of chosen) sent.set(resolution, layerEnd)
  }
}

/** Steps through a tile's packets in the order of the codestream. */
export class PacketOrder {
  /** The packet in hand, once `next` has found one. */
  resolution!: Resolution
  precinct = 0
  layer = 0
  #layerEnd = 0
  readonly #source: Iterator<Layers, undefined>

  constructor(grid: Grid, tile: number, coding: Coding, all: readonly Resolution[]) {
    this.#source = layersOf(grid, tile, coding, all)
  }

  next(): boolean {
    if (++this.layer < this.#layerEnd) return true
    const layers = this.#source.next().value
    if (!layers) return false
    this.resolution = layers.resolution
    this.precinct = layers.precinct
    this.layer = layers.layer
    this.#layerEnd = layers.layerEnd
    return true
  }
}

/** Whether a tile's smaller resolutions all come before its larger ones. */
export const isSmallestFirst = ({ order, layers, progressions }: Coding): boolean =>
  progressions.length === 0 && (ORDERS[order].startsWith('R') || (ORDERS[order] === 'LRCP' && layers === 1))

/** How many of a tile's packets, from its first, it takes to have all those that `level` is made from. */
export function packetsUpTo(level: number, coding: Coding, all: readonly Resolution[]): number {
  const last = isSmallestFirst(coding) ? Math.max(0, ...coding.components.map(({ levels }) => levels - level)) : 32
  return coding.layers * all.reduce((sum, { index, precinctCount }) => sum + (index <= last ? precinctCount : 0), 0)
}

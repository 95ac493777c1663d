// The order of a tile's packets (T.800 B.12).
import { type Coding, ORDERS, type Progression } from './coding.ts'
import { type Grid, tileBounds } from './grid.ts'
import { precinctCorner, type Resolution } from './resolutions.ts'

export interface Packet {
  readonly resolution: Resolution
  readonly precinct: number
  readonly layer: number
}

/** The next precinct of one resolution, and where on the reference grid a scan meets it. */
interface Scan {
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

/** The precincts of several resolutions, merged by position. Ties go to the earlier resolution. */
function* byPosition(group: readonly Resolution[], grid: Grid, tile: number): Generator<Scan> {
  const { x0, y0 } = tileBounds(grid, tile)
  const locate = (scan: Scan) => {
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

/** Every packet of a tile, in the order of the codestream. */
export function* packetsOf(
  grid: Grid,
  tile: number,
  coding: Coding,
  all: readonly Resolution[],
): Generator<Packet, undefined> {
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
    if (order === 'LRCP' || order === 'RLCP') {
      const groups = grouped(chosen, 'index')
      for (const group of order === 'LRCP' ? [groups.flat()] : groups)
        for (let layer = Math.min(...group.map(layersSent)); layer < layerEnd; layer++)
          for (const resolution of group.filter((candidate) => layersSent(candidate) <= layer))
            for (let precinct = resolution.firstPrecinct; precinct < endOf(resolution); precinct++)
              yield { resolution, precinct, layer }
    } else
      for (const group of order === 'PCRL' ? [chosen] : grouped(chosen, order === 'RPCL' ? 'index' : 'component'))
        for (const { resolution, precinct } of byPosition(group, grid, tile))
          for (let layer = layersSent(resolution); layer < layerEnd; layer++) yield { resolution, precinct, layer }
    for (const resolution of chosen) sent.set(resolution, layerEnd)
  }
}

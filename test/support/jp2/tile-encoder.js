// One tile: samples to packets.
import { encodeBlock } from './block-encoder.js'
import { encodePackets, inOrder } from './packets.js'
import { analyse, areaFrom, transformColour } from './transform.js'

export const GUARD_BITS = 3

/** A band's exponent and mantissa. Derived steps follow equation E-5; the others vary so that a mix-up shows. */
export function stepOf({ reversible, derived, levels }, precision, resolution, orientation) {
  if (reversible) return { exponent: precision + 1 + (orientation & 1) + (orientation >> 1), mantissa: 0 }
  const exponent = Math.max(precision, 8) + 1 + levels - Math.max(0, resolution - 1)
  return { exponent, mantissa: derived ? 700 : 97 * resolution + 401 * orientation }
}

function cellsOver(start, end, size) {
  const first = Math.floor(start / size)
  return Array.from({ length: end > start ? Math.ceil(end / size) - first : 0 }, (_, i) => (first + i) * size)
}

function blocksOf(band, area, coding, { precision }, resolution, options) {
  const { orientation } = band
  const { exponent, mantissa } = stepOf(coding, precision, resolution, orientation)
  const range = precision + (orientation & 1) + (orientation >> 1)
  const step = coding.reversible ? 1 : 2 ** (range - exponent) * (1 + mantissa / 2048)
  const { regionShift = 0, blockStyle } = coding
  const [width, height] = [Math.min(coding.block[0], area.width), Math.min(coding.block[1], area.height)]
  const rows = cellsOver(Math.max(area.y, band.y0), Math.min(area.y + area.height, band.y1), height)
  const columns = cellsOver(Math.max(area.x, band.x0), Math.min(area.x + area.width, band.x1), width)
  return rows.flatMap((top, row) =>
    columns.map((left, column) => {
      const [x0, y0] = [Math.max(left, band.x0), Math.max(top, band.y0)]
      // The region of interest is every other column.
      const valueAt = (x, y) => Math.trunc(band.at(x0 + x, y0 + y) / step) << ((x0 + x) & 1 ? regionShift : 0)
      const size = [Math.min(left + width, band.x1) - x0, Math.min(top + height, band.y1) - y0]
      const dropped = Math.floor(options.random() * (options.dropped + 1))
      const { planes, passes } = (options.encodeBlock ?? encodeBlock)(
        ...size,
        valueAt,
        orientation,
        blockStyle,
        dropped,
      )
      const layers = passes.map(() => Math.floor(options.random() * options.layers)).sort((a, b) => a - b)
      const zeroPlanes = GUARD_BITS + exponent - 1 + regionShift - planes
      return { column, row, zeroPlanes, passes: passes.map((pass, index) => ({ layer: layers[index], ...pass })) }
    }),
  )
}

/** The packets of the tile within `bounds`, in order. `codings` has one entry a component. */
export function encodeTile(bounds, codings, options) {
  const { components, sampleAt } = options
  const planes = components.map(({ dx, dy, precision }, component) => {
    const [x0, x1] = [Math.ceil(bounds.x0 / dx), Math.ceil(bounds.x1 / dx)]
    const [y0, y1] = [Math.ceil(bounds.y0 / dy), Math.ceil(bounds.y1 / dy)]
    return areaFrom({ x0, y0, x1, y1 }, (x, y) => sampleAt(x, y, component) - 2 ** (precision - 1))
  })
  if (options.colourTransform) transformColour(planes, codings[0].reversible)
  const packets = []
  for (const [C, coding] of codings.entries())
    for (let R = coding.levels, area = planes[C]; R >= 0; R--) {
      const all = (R > 0 ? analyse(area, coding.reversible) : [area]).map((band, orientation) => ({
        ...band,
        orientation,
      }))
      const [width, height] = coding.precincts?.[R] ?? [32768, 32768]
      const [half, scale] = [R > 0 ? 2 : 1, 2 ** (coding.levels - R)]
      let precinct = 0
      for (const top of cellsOver(area.y0, area.y1, height))
        for (const left of cellsOver(area.x0, area.x1, width)) {
          const inBands = { x: left / half, y: top / half, width: width / half, height: height / half }
          const bands = all.slice(half - 1).map((band) => blocksOf(band, inBands, coding, components[C], R, options))
          const x = Math.max(bounds.x0, left * scale * components[C].dx)
          const y = Math.max(bounds.y0, top * scale * components[C].dy)
          for (const [L, packet] of encodePackets(bands, options.layers).entries())
            packets.push({ ...packet, L, R, C, x, y, precinct })
          precinct++
        }
      area = all[0]
    }
  return inOrder(packets, options.progressions ?? [{ order: options.order }])
}

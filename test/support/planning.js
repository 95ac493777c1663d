import { canonicalParameters } from '../../worker/iiif/canonical.ts'
import { checkLimits } from '../../worker/iiif/checks.ts'
import { infoDocument } from '../../worker/iiif/info.ts'
import { parsePath } from '../../worker/iiif/path.ts'
import { planRequest } from '../../worker/iiif/planner.ts'
import { rulesOf } from '../../worker/settings/rules.ts'
import { resolveSettings } from '../../worker/settings/schema.ts'

/** The protocol core's answers for one picture under some settings. */
export function service(version, subject, settings = {}) {
  const texts = Object.entries(settings).map(([key, value]) => [key, String(value)])
  const rules = rulesOf(resolveSettings(Object.fromEntries(texts)))
  function request(region, size, rotation = 0, file = 'color.jpg') {
    const { parameters } = parsePath(`id/${region}/${size}/${rotation}/${file}`, version)
    const planned = planRequest({ version, parameters, subject, rules })
    checkLimits(planned)
    return planned
  }
  return {
    info: JSON.parse(JSON.stringify(infoDocument({ version, id: 'id', rules }, subject))),
    plan: (...parameters) => request(...parameters).plan,
    canonical: (...parameters) => canonicalParameters(request(...parameters)),
    /** The output size as "WxH", or the status of the refusal. */
    answer(...parameters) {
      try {
        const { width, height } = request(...parameters).plan.size
        return `${width}x${height}`
      } catch (error) {
        if (!error.status) throw error
        return error.status
      }
    },
  }
}

/** The tile in a column and row at a scale factor, by the arithmetic of the specification's implementation notes. */
export function tileAt({ width, height }, tile, factor, column, row) {
  const [x, y] = [column * tile.width * factor, row * tile.height * factor]
  const [w, h] = [Math.min(tile.width * factor, width - x), Math.min(tile.height * factor, height - y)]
  return { region: `${x},${y},${w},${h}`, w, h, width: Math.ceil(w / factor), height: Math.ceil(h / factor) }
}

/** The first, second and last two tiles along each side, at every scale factor of an info.json. */
export function telltaleTiles(info) {
  const tile = info.tiles?.[0] ?? { width: info.tile_width, height: info.tile_height, scaleFactors: info.scale_factors }
  const places = (length, step) => {
    const count = Math.ceil(length / step)
    return [...new Set([0, 1, count - 2, count - 1])].filter((place) => place >= 0 && place < count)
  }
  return tile.scaleFactors.flatMap((factor) =>
    places(info.width, tile.width * factor).flatMap((column) =>
      places(info.height, tile.height * factor).map((row) => ({ factor, ...tileAt(info, tile, factor, column, row) })),
    ),
  )
}

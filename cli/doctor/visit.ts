import type { Diagnosis, Report } from '../../worker/admin/reports.ts'
import { type Client, messageOf } from '../client.ts'
import type { Finding } from './findings.ts'

type Service = NonNullable<Diagnosis['service']>

interface Info {
  width: number
  height: number
  tiles?: { width: number; height?: number }[]
  tile_width?: number
}

const isTurnedAway = ({ status }: Response) => status === 401 || status === 403 || (status >= 300 && status < 400)

/** The first tile at full resolution, as a viewer spells it. */
function tilePath({ path, version }: Service, info: Info): string {
  const { width: across = info.tile_width ?? 512, height: down = across } = info.tiles?.[0] ?? {}
  const [width, height] = [Math.min(across, info.width), Math.min(down, info.height)]
  const size = version === 3 ? `${width},${height}` : `${width},`
  return `${path}/0,0,${width},${height}/${size}/0/${version === 1 ? 'native' : 'default'}.jpg`
}

function accessFinding(response: Response, what: string): Finding {
  const subject = 'Access'
  if (isTurnedAway(response))
    return { subject, level: 'good', text: `Anonymous readers do not get ${what} (${response.status})` }
  const remedy = 'If that is not meant, see docs/guides/restricting-access.md.'
  return { subject, level: 'warning', text: `Anonymous readers get in: nothing keeps them from ${what}`, remedy }
}

const tileProblem = (text: string): Finding => ({
  subject: 'Tile',
  level: 'problem',
  text,
  remedy: 'Run `edgeloupe inspect` on a copy of the file, and see docs/guides/troubleshooting.md.',
})

/** The inspector decodes tiles for the operator, whatever readers may see. */
async function inspected(client: Client, identifier: string): Promise<Finding> {
  const response = await client.asOperator(`/inspect?${new URLSearchParams({ identifier })}`)
  if (!response.ok) return tileProblem(`${identifier}: ${await messageOf(response)}`)
  const { levels, advice } = (await response.json()) as Report
  if (!levels.some(({ cost }) => cost)) return tileProblem(`${identifier}: ${advice[0] ?? 'no tile was decoded'}`)
  return { subject: 'Tile', level: 'good', text: `A tile of ${identifier} decodes for the operator` }
}

/** Asks for a master as an anonymous viewer would. Without one to ask for, it can only try the door. */
export async function visit(client: Client, { service, storage }: Diagnosis, identifier?: string): Promise<Finding[]> {
  if (!service)
    return [{ subject: 'Tile', level: 'problem', text: 'Every API is off', remedy: 'Turn endpoint.iiif.3.enabled on.' }]
  const info = await client.ask(`${service.path}/info.json`)
  if (!identifier || !storage.found) {
    const remedy = "Name a master after the URL: its key in storage, less the lookup strategy's prefix and suffix."
    const tile: Finding = identifier
      ? { subject: 'Tile', level: 'problem', text: `Storage did not give ${identifier}`, remedy }
      : { subject: 'Tile', level: 'warning', text: 'None was tried', remedy }
    return info.status >= 500 ? [tile, tileProblem(await messageOf(info))] : [tile, accessFinding(info, 'images')]
  }
  const started = performance.now()
  const tile = info.ok ? await client.ask(tilePath(service, (await info.json()) as Info)) : info
  if (isTurnedAway(tile)) return [await inspected(client, identifier), accessFinding(tile, identifier)]
  if (!tile.ok) return [tileProblem(`${identifier}: ${await messageOf(tile)}`)]
  const bytes = Buffer.from(await tile.arrayBuffer())
  if (bytes[0] !== 0xff || bytes[1] !== 0xd8) return [tileProblem(`What came for ${identifier} is not a JPEG`)]
  const text = `A tile of ${identifier} came in ${Math.round(performance.now() - started)} ms`
  return [{ subject: 'Tile', level: 'good', text }, accessFinding(tile, identifier)]
}

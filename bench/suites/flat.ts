import { setTimeout as sleep } from 'node:timers/promises'
import { MB } from '../../worker/runtime/budget.ts'
import { type Edgeloupe, startEdgeloupe } from '../edgeloupe.ts'
import { FLAT_MASTERS } from '../masters.ts'
import { medianOf, type Options, type Row, type Suite } from '../report.ts'
import { using } from '../servers.ts'
import { fidelity, getTiles, seededRandom, timed, visit } from '../viewer.ts'
import { replay } from './tiles.ts'

const YARDSTICK = 'pyramid256.tif'
const MAX_PREPARATION_MS = 120_000

async function prepared({ log }: Edgeloupe): Promise<void> {
  for (let waited = 0; !log.some((line) => line.includes('Prepared a pyramid')); waited += 100) {
    if (waited > MAX_PREPARATION_MS) throw new Error(`No pyramid was prepared:\n${log.join('\n')}`)
    await sleep(100)
  }
}

const measure = (master: string, options: Options): Promise<Row> =>
  using(startEdgeloupe(options.folder), async (server) => {
    const { folder, seed } = options
    const [screen, next] = visit(seededRandom(seed)).slice(3)
    const first = await timed(() => getTiles(server, master, screen, 12))
    const preparation = await timed(() => prepared(server))
    const [pyramid, copy] = await replay(
      [
        { server, master: YARDSTICK },
        { server, master },
      ],
      options,
    )
    const direct = await using(
      startEdgeloupe(folder, { settings: { 'cache.server.source.enabled': 'false' } }),
      (plain) => getTiles(plain, master, [...screen, ...next], 12),
    )
    return {
      Master: master,
      'First screen s': first.ms / 1000,
      'Prepared after s': (first.ms + preparation.ms) / 1000,
      'Then ms a tile': copy.ms,
      [`Ratio to ${YARDSTICK}`]: copy.ms / pyramid.ms,
      dB: copy.dB,
      'Direct dB': await fidelity(folder, direct),
      'Accounted peak MB': (await server.usage()).budget.peak / MB,
    }
  })

/** Twelve tiles at once from an unseen flat master, and a viewer's visit once its pyramid is prepared. */
export const flat: Suite = {
  masters: FLAT_MASTERS,
  yardsticks: [YARDSTICK],
  run: (masters, options) =>
    Array.fromAsync(masters, (master) => medianOf(options.runs, () => measure(master, options))),
}

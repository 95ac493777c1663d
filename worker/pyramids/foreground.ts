// An isolate has one thread. Preparing gives way to the images that readers are waiting for.
import type { Raster } from '../raster/raster.ts'
import { pause, type RequestLifetime } from '../runtime/lifetime.ts'
import { sleep } from '../runtime/timeout.ts'

/** A viewer's next request follows its last within about this time. */
const QUIET_MS = 30
/** A rendering that the runtime has ended never reports, and a long one need not be waited for. */
const LONGEST_MS = 5000
/** Once work has begun, steady traffic slows it but cannot stop it. */
const PATIENCE_MS = 90
const PIXELS_BETWEEN_LULLS = 2_000_000

/** When each rendering under way stops counting. */
const renderings = new Map<Promise<unknown>, number>()
let quietFrom = 0

export function noteRendering(rendering: Promise<unknown>): void {
  const end = () => {
    renderings.delete(rendering)
    quietFrom = Date.now() + QUIET_MS
  }
  renderings.set(rendering, Date.now() + LONGEST_MS)
  rendering.then(end, end)
  for (const [other, lapses] of renderings) {
    if (lapses >= Date.now()) break
    renderings.delete(other)
  }
}

const isBusy = () => Date.now() < quietFrom || renderings.values().some((lapses) => lapses > Date.now())

/** Waits for a lull in readers' requests, for at most `patienceMs`. Throws if the work is no longer wanted. */
export async function giveWay(scope: Pick<RequestLifetime, 'signal'>, patienceMs = PATIENCE_MS): Promise<void> {
  await pause(scope)
  for (let waited = 0; waited < patienceMs && isBusy() && !scope.signal.aborted; waited += QUIET_MS)
    await sleep(QUIET_MS)
  scope.signal.throwIfAborted()
}

/** A raster whose decoding gives way as it goes. */
export function givingWay(raster: Raster, scope: Pick<RequestLifetime, 'signal'>): Raster {
  async function* bands() {
    let pixels = 0
    for await (const band of raster.bands()) {
      yield band
      pixels += band.rows * raster.width
      if (pixels < PIXELS_BETWEEN_LULLS) continue
      pixels = 0
      await giveWay(scope)
    }
  }
  return { ...raster, bands }
}

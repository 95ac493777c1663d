// A request sees only its own segments. So that all requests agree, and the tiles of a half-lost image are not each
// patched as a small loss, the first to meet damage finds out how much of the whole image has it.
import type { Input } from '../../contracts/format.ts'
import { area } from '../../geometry.ts'
import { reserveMore } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { isPatchable, notePatch } from '../shared/patch.ts'
import { type Image, segmentsInPlane } from './image.ts'
import type { Loss } from './segment-decoder.ts'
import { planSurvey } from './survey.ts'

const verdicts = new MemoryCache<'patch' | 'refuse'>('TIFF damage', 100_000)

async function isSlight(input: Input, image: Image): Promise<boolean> {
  const { reader, scope } = input
  const key = `${reader.key} ${JSON.stringify(image.offsets)} ${segmentsInPlane(image)}`
  const known = verdicts.get(key)
  if (known) return known === 'patch'
  const { pixels, bytes, run } = planSurvey(input, image)
  const reservation = reserveMore(bytes, scope.signal)
  try {
    const slight = await run(
      ({ loss }) => isPatchable(loss.pixels, pixels),
      (slight) => !slight,
    )
    verdicts.set(key, slight ? 'patch' : 'refuse', 300)
    return slight
  } finally {
    reservation.release()
  }
}

/** Throws unless the image has lost little enough to be patched. The caller holds a reservation. */
export async function judgeDamage(input: Input, image: Image, { pixels, error }: Loss, first: boolean): Promise<void> {
  if (!error) return
  if (!isPatchable(pixels, area(image)) || (first && !(await isSlight(input, image)))) throw error
  if (first) notePatch(input, error.message.replace(/^[^:]*: /, ''))
}

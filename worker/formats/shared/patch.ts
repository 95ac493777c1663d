import type { Input } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'

const MAX_LOST_SHARE = 0.01

/** Whether so little of a picture is lost that it is patched and served. Both are counted in the same unit. */
export const isPatchable = (lost: number, whole: number): boolean => lost <= whole * MAX_LOST_SHARE

/** For a picture whose data ends early: reports the patch, or refuses. `lost` and `whole` are counted in rows. */
export function patchLastRows(input: Pick<Input, 'scope' | 'onPatch'>, lost: number, whole: number): void {
  if (!isPatchable(lost, whole)) throw new CorruptImageError('its pixel data ends early')
  notePatch(input, `its pixel data ends ${Math.ceil(lost)} row${lost > 1 ? 's' : ''} early`)
}

/** Reports lost pixels that were filled in. `flaw` says what was lost: "2 fax lines are not valid". */
export function notePatch({ scope, onPatch }: Pick<Input, 'scope' | 'onPatch'>, flaw: string): void {
  if (onPatch) onPatch(flaw)
  else scope.log.warn(`A damaged master was patched: ${flaw}`)
}

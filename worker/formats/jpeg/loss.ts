// How much of a picture a damaged JPEG has lost, and whether that is patched.
import type { Input } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { isPatchable, notePatch } from '../shared/patch.ts'
import type { Scan } from './structure.ts'

/**
 * Hears that `share` of a JPEG, from 0 to 1, was filled with grey, and again whenever that grows. It throws to refuse
 * the picture.
 */
export type OnLoss = (share: number, flaw: string) => void

export const refuseLoss: OnLoss = (_, flaw) => {
  throw new CorruptImageError(flaw)
}

/** For a JPEG that is the whole picture. */
export function patchSmallLoss(input: Pick<Input, 'scope' | 'onPatch'>): OnLoss {
  let noted = false
  return (share, flaw) => {
    if (!isPatchable(share, 1)) refuseLoss(share, flaw)
    if (!noted) notePatch(input, flaw)
    noted = true
  }
}

/** The MCUs at the two ends of a loss are partly there, which matters in a small picture. */
const PARTLY_LOST_MCUS = 2

/** The share of the picture that goes with `lost` of a scan's `mcus`. */
export function lostShare(scans: readonly Scan[], scan: Scan, lost: number, mcus: number): number {
  const share = Math.max(lost - PARTLY_LOST_MCUS, lost / 4) / mcus
  if (scan.high === 0 || scan.low > 0 || lost >= mcus) return share
  // Blocks that lack only their last bit still show, so they count by the data that they would have had.
  const allBytes = scans[scans.length - 1].end - scans[0].start
  return Math.min(share, (lost * (scan.end - scan.start)) / (mcus - lost) / allBytes)
}

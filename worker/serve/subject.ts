import type { Description } from '../contracts/format.ts'
import { uprightSize } from '../geometry.ts'
import type { ScaleConstraint, Subject } from '../iiif/subject.ts'

/** A master as the protocol sees it: upright. */
export function subjectOf(description: Description, constraint?: ScaleConstraint): Subject {
  const { orientation, levels } = description
  const { tile } = levels[0]
  return { ...uprightSize(description, orientation), tile: tile && uprightSize(tile, orientation), constraint }
}

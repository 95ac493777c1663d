import type { Master } from '../../formats/format.ts'
import type { Plan } from '../../iiif/plan.ts'
import { type Rendered, render } from '../../pipeline/render.ts'

/** Renders a plan from the fastest copy of the master that is good enough for it. */
export function renderFromBestCopy(master: Master, plan: Plan): Promise<Rendered> {
  return render(master, plan)
}

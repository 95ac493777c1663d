import { HttpError } from '../errors.ts'
import type { Master } from '../formats/format.ts'
import type { Plan } from '../iiif/plan.ts'

/** An encoded image: whole if it is small, or a stream that holds its memory until it ends or is cancelled. */
export type Rendered = Uint8Array | ReadableStream<Uint8Array>

/** Runs a plan under the memory budget. */
export async function render(_master: Master, _plan: Plan): Promise<Rendered> {
  throw new HttpError(501, 'Rendering is not available')
}

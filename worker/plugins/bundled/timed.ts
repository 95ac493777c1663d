import type { Scope } from '../../contracts/scope.ts'
import { HttpError } from '../../errors.ts'
import type { Handler } from '../plugin.ts'

/** One request, from its arrival to its response's headers. */
export interface Timing {
  readonly request: Request
  readonly status: number
  /** Milliseconds since 1970. */
  readonly start: number
  readonly milliseconds: number
}

/** A handler that reports each request to `record`, also one that an inner plugin fails. */
export const timed =
  (handler: Handler, record: (timing: Timing, scope: Scope) => void): Handler =>
  async (request, scope) => {
    const start = Date.now()
    const report = (status: number) => record({ request, status, start, milliseconds: Date.now() - start }, scope)
    let response: Response
    try {
      response = await handler(request, scope)
    } catch (error) {
      report(error instanceof HttpError ? error.status : 500)
      throw error
    }
    report(response.status)
    return response
  }

// In Authentication API 1.0, info.json is the probe: its status tells the viewer what the pixels would get.
import { checkTicket } from '../access/auth-flow.ts'
import { Refusal } from '../access/verdict.ts'
import type { Master } from '../contracts/format.ts'
import { HttpError } from '../errors.ts'
import type { IiifCall } from '../http/context.ts'
import { SIGNED_PATH, TICKET_MARK } from '../http/path-token.ts'
import { wholeImage } from '../iiif/path.ts'
import { approve } from './approve.ts'
import type { Gate } from './gate.ts'

export interface InfoProbe {
  /** The 401 that the image would get. */
  readonly challenge?: Refusal
  /** The service's id with a ticket in it, for a client that may have the pixels. */
  readonly id?: string
}

export async function probeByInfo(call: IiifCall, gate: Gate, master: Master): Promise<InfoProbe> {
  try {
    await approve(call, gate, master, wholeImage(call.target.rawIdentifier, call.version).parameters)
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) return { challenge: error }
    // Any other obstacle may concern the whole image alone, and not its tiles.
    if (!(error instanceof HttpError) || error.status >= 500) throw error
  }
  const ticket = !call.c.var.pathToken && (await gate.delegate.askIfPresent('getTicket', checkTicket))
  return ticket ? { id: gate.idUnder(SIGNED_PATH + TICKET_MARK + ticket) } : {}
}

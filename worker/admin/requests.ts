import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { coordinatorOf } from '../state/coordination.ts'

const MAX_BODY_BYTES = 256 << 10
const MAX_IDENTIFIER_LENGTH = 8192

/** The body as a JSON object, whatever its Content-Type says: `curl -d` sends a form's. */
export async function jsonObject(request: Request): Promise<Record<string, unknown>> {
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of request.body ?? []) {
    length += chunk.length
    if (length > MAX_BODY_BYTES) throw new HttpError(413, `The body is over ${MAX_BODY_BYTES >> 10} KiB`)
    chunks.push(chunk)
  }
  try {
    const value = JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)))
    if (value && typeof value === 'object' && !Array.isArray(value)) return value
  } catch {
    throw new HttpError(400, 'The body is not valid JSON')
  }
  throw new HttpError(400, 'The body must be a JSON object')
}

/** An identifier as an operator gives it: not percent-encoded, but perhaps with the substitute for a slash. */
export function identifierFrom(value: unknown, { settings }: Scope): string {
  if (typeof value !== 'string' || !value || value.length > MAX_IDENTIFIER_LENGTH)
    throw new HttpError(400, `identifier must be text of 1 to ${MAX_IDENTIFIER_LENGTH} characters`)
  return settings.slash_substitute ? value.replaceAll(settings.slash_substitute, '/') : value
}

export function requireCoordinator({ env }: Scope) {
  const coordinator = coordinatorOf(env)
  if (!coordinator) throw new HttpError(501, 'This needs the Coordinator Durable Object, bound as COORDINATOR')
  return coordinator
}

import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { canonicalIdentifier } from '../sources/identifier.ts'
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

function spelled(name: string, value: unknown, leastLength: number, scope: Scope): string {
  if (typeof value !== 'string' || value.length < leastLength || value.length > MAX_IDENTIFIER_LENGTH)
    throw new HttpError(400, `${name} must be text of ${leastLength} to ${MAX_IDENTIFIER_LENGTH} characters`)
  const substitute = scope.settings.slash_substitute
  return canonicalIdentifier(substitute ? value.replaceAll(substitute, '/') : value, scope)
}

/** An identifier as an operator gives it: not percent-encoded, but perhaps with the substitute for a slash. */
export const identifierFrom = (value: unknown, scope: Scope): string => spelled('identifier', value, 1, scope)

/** The start of identifiers. None stands for all of them. */
export const prefixFrom = (value: unknown, scope: Scope): string => spelled('prefix', value ?? '', 0, scope)

export function requireCoordinator({ env }: Scope) {
  const coordinator = coordinatorOf(env)
  if (!coordinator) throw new HttpError(501, 'This needs the Coordinator Durable Object, bound as COORDINATOR')
  return coordinator
}

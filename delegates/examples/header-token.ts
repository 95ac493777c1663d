import { type Delegate, sameSecret } from 'edgeloupe'

/** Asks for the secret API_TOKEN in an X-Api-Token header. */
export default {
  preAuthorize({ requestHeaders, env }) {
    const token = requestHeaders['X-Api-Token']
    if (token && env.API_TOKEN && sameSecret(token, env.API_TOKEN)) return true
    return { status_code: 401, challenge: 'Token realm="Images"' }
  },
} satisfies Delegate<{ API_TOKEN?: string }>

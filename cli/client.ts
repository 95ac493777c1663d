import { UsageError } from './errors.ts'

const TIMEOUT_MS = 60_000

/** The last line of an error's text is its message. */
export const messageOf = async (response: Response): Promise<string> =>
  `${response.status} ${((await response.text()).trim().split('\n').at(-1) ?? '').slice(0, 300)}`

/** Asks one deployment, as its operator or as anybody. */
export class Client {
  readonly root: string
  readonly #authorization: string

  /** Credentials come from `user`, the URL or the environment, in that order. */
  constructor(text: string, user = '') {
    const url = URL.parse(/^\w+:\/\//.test(text) ? text : `https://${text}`)
    if (!url || !/^https?:$/.test(url.protocol)) throw new UsageError('The server must be given as an http(s) URL')
    const [, name, password] = /^([^:]*)(?::(.*))?$/s.exec(user) ?? []
    const { ENDPOINT_API_USERNAME, ENDPOINT_API_SECRET } = process.env
    const username = name || decodeURIComponent(url.username) || ENDPOINT_API_USERNAME || 'admin'
    const secret = password || decodeURIComponent(url.password) || ENDPOINT_API_SECRET
    if (!secret) throw new UsageError("Give the API's password in ENDPOINT_API_SECRET, or with --user name:password")
    this.root = url.origin + url.pathname.replace(/\/+$/, '')
    this.#authorization = `Basic ${Buffer.from(`${username}:${secret}`).toString('base64')}`
  }

  /** A GET, or with `body` a POST. Redirects are not followed, so that nothing is asked of a host that the user did not name. */
  async ask(path: string, headers: Record<string, string> = {}, body?: object): Promise<Response> {
    const sent = body && { method: 'POST', body: JSON.stringify(body) }
    const init = { ...sent, headers, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) } as const
    return fetch(this.root + path, init).catch((error) => {
      throw new UsageError(`${this.root} cannot be reached: ${error.cause?.code ?? error.message}`)
    })
  }

  asOperator(path: string, body?: object): Promise<Response> {
    return this.ask(path, { Authorization: this.#authorization }, body)
  }

  async api<Answer>(path: string, body?: object): Promise<Answer> {
    const response = await this.asOperator(path, body)
    if (response.ok && response.headers.get('Content-Type')?.includes('json')) return response.json() as Answer
    throw new UsageError(`${this.root}${path} answers ${await messageOf(response)}\n${remedyFor(response.status)}`)
  }
}

function remedyFor(status: number): string {
  if (status === 401) return 'The user name or password is not that of the API.'
  if (status === 403)
    return 'Set ENDPOINT_API_ENABLED = "true" under [vars], run `npx wrangler secret put ENDPOINT_API_SECRET`, and deploy.'
  if (status >= 500) return 'Mend what it names; `npx wrangler tail` shows the log.'
  return "Give the server's root, above /iiif. It must run Edgeloupe 0.2 or later, with no login page in front."
}

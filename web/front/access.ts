// Takes a reader through an image's access service: the prompt, the service's window, and the token.
import { type AccessService, accessServicesOf, requestToken, withQuery } from './access-services.ts'
import { byId, say } from './elements.ts'

const WINDOW_POLL_MS = 200

/** By token service, so that one agreement or login serves for the next image too. */
const tokens = new Map<string | undefined, string | undefined>()

const bearer = (token?: string): Record<string, string> => (token ? { Authorization: `Bearer ${token}` } : {})

const element = <Name extends keyof HTMLElementTagNameMap>(name: Name, textContent = '') =>
  Object.assign(document.createElement(name), { textContent })

/** Shows the service's texts, and resolves once the reader has been to its window and that has closed. */
async function visit(url: string, service: AccessService, warning: string, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  const button = Object.assign(element('button', service.confirmLabel), { type: 'button', className: 'primary' })
  const status = Object.assign(element('p', warning), { role: 'alert' })
  const prompt = Object.assign(element('section'), { id: 'access', role: 'dialog', ariaLabel: service.heading })
  prompt.append(element('h2', service.heading), element('p', service.note), status, button)
  say('')
  byId('viewer').after(prompt)
  button.focus()
  let opened: Window | null = null
  button.addEventListener('click', () => {
    opened = window.open(withQuery(url), 'access')
    status.textContent = opened ? 'Waiting for the other window to close…' : 'Allow this page to open a window.'
  })
  const isOver = () => opened?.closed || signal.aborted
  while (!isOver()) await new Promise((resolve) => setTimeout(resolve, WINDOW_POLL_MS))
  prompt.remove()
  signal.throwIfAborted()
}

/** Fetches an info.json. If its image needs an agreement or a login, the reader is asked until it is given. */
export async function fetchInfo(url: string, signal: AbortSignal): Promise<Response> {
  const ask = (address: string, token?: string) => fetch(address, { signal, headers: bearer(token) })
  const first = await ask(url)
  const isJson = first.headers.get('Content-Type')?.includes('json')
  const services = isJson && [200, 401].includes(first.status) ? accessServicesOf(await first.clone().json()) : []

  /** The info.json, unless the client is still asked for credentials. */
  async function attempt({ probeUrl }: AccessService, token?: string, known?: Response) {
    if (probeUrl && (await (await ask(probeUrl, token)).json()).status === 401) return undefined
    const response = known ?? (await ask(url, token))
    return response.status === 401 ? undefined : response
  }
  async function withNewToken(service: AccessService) {
    const token = service.tokenUrl && (await requestToken(service.tokenUrl))
    tokens.set(service.tokenUrl, token)
    return token ? attempt(service, token) : undefined
  }

  for (const service of services) {
    const token = tokens.get(service.tokenUrl)
    const admitted =
      (await attempt(service, undefined, first)) ??
      (token ? await attempt(service, token) : undefined) ??
      (service.url ? undefined : await withNewToken(service))
    if (admitted) return admitted
  }
  const service = services.find((candidate) => candidate.url)
  for (let warning = ''; service?.url; warning = 'That did not open the image. You can try again.') {
    await visit(service.url, service, warning, signal)
    // Where the cookie arrives, the image keeps its plain URL, which is the one to copy and share.
    const admitted = (await attempt(service)) ?? (await withNewToken(service))
    if (admitted) return admitted
  }
  return first
}

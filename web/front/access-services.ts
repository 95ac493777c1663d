// Reads the access services of an info.json, in either version of IIIF's protocol, and talks to them.

/** A service as info.json has it. Version 1.0 writes `@id`, and plain strings where 2.0 has language maps. */
export interface ServiceJson {
  readonly [key: string]: unknown
  readonly service?: ServiceJson | ServiceJson[]
}

export interface AccessService {
  /** Opened in a window, where the reader agrees or logs in. An external service has none. */
  readonly url?: string
  readonly tokenUrl?: string
  /** Of Authorization Flow 2.0. In 1.0, info.json is the probe. */
  readonly probeUrl?: string
  readonly heading: string
  readonly note: string
  readonly confirmLabel: string
}

const AUTH_1 = /^http:\/\/iiif\.io\/api\/auth\/1\/(login|clickthrough|kiosk|external)$/
const TOKEN_TIMEOUT_MS = 10_000

const inside = ({ service = [] }: ServiceJson): ServiceJson[] => [service].flat().filter(Boolean)

/** Only a web address may be opened: any other kind could run as this page. */
function urlOf(service?: ServiceJson): string | undefined {
  const id = String(service?.id ?? service?.['@id'])
  return /^https?:\/\//i.test(id) ? id : undefined
}

function textOf(value: unknown): string {
  if (typeof value !== 'object' || !value) return String(value ?? '')
  const map = value as Record<string, unknown>
  return [map[navigator.language.split('-')[0]] ?? Object.values(map)[0]].flat().join('\n')
}

function described(service: ServiceJson, probe?: ServiceJson): AccessService {
  const isToken = ({ type, profile }: ServiceJson) =>
    type === 'AuthAccessTokenService2' || /\/token$/.test(String(profile))
  return {
    url: /external$/.test(String(service.profile)) ? undefined : urlOf(service),
    tokenUrl: urlOf(inside(service).find(isToken)),
    probeUrl: urlOf(probe),
    heading: textOf(service.header ?? service.heading ?? service.label),
    note: textOf(service.description ?? service.note),
    confirmLabel: textOf(service.confirmLabel) || 'Continue',
  }
}

/** The services to try, in order. Those of 1.0 are preferred, as they can do without cookies. */
export function accessServicesOf(info: ServiceJson): AccessService[] {
  const first = inside(info).filter(({ profile }) => AUTH_1.test(String(profile)))
  if (first.length > 0) return first.map((service) => described(service))
  const probes = inside(info).filter(({ type }) => type === 'AuthProbeService2')
  return probes.flatMap((probe) => inside(probe).map((service) => described(service, probe)))
}

export function withQuery(address: string, query: Record<string, string> = {}): string {
  const url = new URL(address)
  for (const [name, value] of Object.entries({ ...query, origin: location.origin })) url.searchParams.set(name, value)
  return url.href
}

/** Asks a token service in a hidden frame. Undefined if it refuses or stays silent. */
export function requestToken(tokenUrl: string): Promise<string | undefined> {
  const messageId = String(Math.random())
  const frame = Object.assign(document.createElement('iframe'), {
    hidden: true,
    src: withQuery(tokenUrl, { messageId }),
  })
  const listening = new AbortController()
  return new Promise<string | undefined>((resolve) => {
    const onMessage = ({ source, data }: MessageEvent) => {
      if (source === frame.contentWindow && data?.messageId === messageId) resolve(data.accessToken)
    }
    addEventListener('message', onMessage, { signal: listening.signal })
    setTimeout(resolve, TOKEN_TIMEOUT_MS)
    document.body.append(frame)
  }).finally(() => {
    listening.abort()
    frame.remove()
  })
}

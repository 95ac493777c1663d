import { existsSync } from 'node:fs'
import { signAccess } from '../../worker/access/signed-access.ts'
import { environmentSettings } from '../../worker/settings/environment.ts'
import { environmentName } from '../../worker/settings/schema.ts'
import { UsageError } from '../errors.ts'
import { readVariables } from '../project.ts'

const KEYS = 'endpoint.public.auth.signed.keys'
const UNITS: Readonly<Record<string, number>> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 }

export interface SignOptions {
  prefix?: boolean
  expires: string
  scale?: string
  subject?: string
  url?: string
  secrets: string
}

function parseExpiry(text: string): Date | number {
  const [, count, unit] = /^(\d+) ?([smhd]?)$/.exec(text) ?? []
  if (count) return Number(count) * UNITS[unit]
  // Only a form that says its zone, or a whole day, means the same on every machine.
  if (/^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(text) && Date.parse(text)) return new Date(text)
  throw new UsageError('--expires takes a length such as 90m, 8h or 7d, or a time such as 2030-01-31T17:00Z')
}

function parseScale(text: string): [number, number] {
  const [, numerator, denominator] = /^(\d+)[:/](\d+)$/.exec(text) ?? []
  if (!numerator) throw new UsageError('--scale takes a fraction such as 1:2')
  return [Number(numerator), Number(denominator)]
}

function withToken(address: string, token: string): string {
  const url = URL.parse(address)
  if (!url || !/^https?:$/.test(url.protocol)) throw new UsageError('--url takes an http or https URL')
  // A server that is mounted under a path has its root where the API's usual prefix starts.
  const rootLength = Math.max(0, url.pathname.search(/\/(iiif|presentation)(\/|$)/))
  url.pathname = `${url.pathname.slice(0, rootLength)}/signed/${token}${url.pathname.slice(rootLength)}`
  return url.href
}

/** Prints a token for signed access, or a URL with it. */
export async function sign(name: string, options: SignOptions): Promise<void> {
  const { prefix, expires, scale, subject, url, secrets } = options
  const inFile = () => (existsSync(secrets) ? environmentSettings(readVariables(secrets))[KEYS] : undefined)
  const key = environmentSettings({ ...process.env })[KEYS] ?? inFile()
  if (!key) throw new UsageError(`Put the key in ${environmentName(KEYS)}, in the environment or in ${secrets}`)
  const token = await signAccess({
    key,
    [prefix ? 'prefix' : 'identifier']: name,
    expires: parseExpiry(expires),
    scale: scale === undefined ? undefined : parseScale(scale),
    subject,
  }).catch((error) => {
    throw error instanceof RangeError ? new UsageError(error.message) : error
  })
  console.log(url ? withToken(url, token) : token)
}

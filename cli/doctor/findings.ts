import type { Diagnosis, Status, StoreName } from '../../worker/admin/reports.ts'

export interface Finding {
  readonly subject: string
  /** A problem stops images from being served, or a cache from working. */
  readonly level: 'good' | 'warning' | 'problem'
  readonly text: string
  readonly remedy?: string
}

/** Most first views take several round trips, one after another. */
const FAR_STORAGE_MS = 100

const WITHOUT: Record<string, string> = {
  CACHE: 'no overview or pyramid is stored, so zoomed-out views and flat masters stay slow',
  INFO: 'each isolate reads the headers of each master again',
  COORDINATOR: 'there are no tasks, changed settings or usage figures',
  PREPARE: 'masters are prepared one at a time',
}

export function bindingFindings({ bindings }: Status): Finding[] {
  const bound = Object.keys(bindings).filter((name) => bindings[name])
  const missing = Object.keys(WITHOUT).filter((name) => !bindings[name])
  return [
    { subject: 'Bindings', level: 'good', text: bound.join(', ') || 'None' },
    ...missing.map((name): Finding => {
      const remedy = `Copy the binding ${name} from Edgeloupe's wrangler.toml into yours, and deploy.`
      return { subject: 'Bindings', level: 'warning', text: `${name} is not bound: ${WITHOUT[name]}`, remedy }
    }),
  ]
}

export function storeFindings({ stores }: Diagnosis): Finding[] {
  return Object.entries(stores).flatMap(([name, { state, cause }]): Finding[] => {
    const subject = 'Caches'
    const store = name.replace(/^t/, 'T')
    if (state === 'unbound') return []
    if (state === 'stores') return [{ subject, level: 'good', text: `${store} gives back what it stores` }]
    const remedy =
      (name as StoreName) === 'the Cache API'
        ? 'Serve from a custom domain, and not behind Cloudflare Access. Until then most tiles are rendered anew.'
        : "See that the binding names a resource that still exists, and look at Cloudflare's status page."
    return [{ subject, level: 'problem', text: `${store} ${cause ? `fails: ${cause}` : 'stores nothing'}`, remedy }]
  })
}

export function storageFinding({ storage: { roundTripMs = 0, cause } }: Diagnosis): Finding {
  const subject = 'Storage'
  const remedy = "Check the source's settings, binding and credentials; `npx wrangler tail` shows storage's own error."
  if (cause) return { subject, level: 'problem', text: cause, remedy }
  const text = `A round trip takes ${roundTripMs} ms`
  if (roundTripMs <= FAR_STORAGE_MS) return { subject, level: 'good', text }
  const placement = 'Add [placement] to wrangler.toml: mode = "smart" for R2, or the region of S3 or Azure.'
  return { subject, level: 'warning', text, remedy: `${placement} Running the Prepare task saves round trips too.` }
}

export function settingFindings(settings: Record<string, unknown>): Finding[] {
  if (settings['usage.daily_megapixels']) return []
  const remedy = 'Set usage.daily_megapixels to several times a normal day, which the control panel shows.'
  return [{ subject: 'Cost', level: 'warning', text: 'Nothing bounds what crawlers can make you pay', remedy }]
}

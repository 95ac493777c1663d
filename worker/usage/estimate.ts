import { type Estimate, type LedgerReport, requestCount } from './report.ts'

const PLAN_DOLLARS = 5

/** Cloudflare's list prices of November 2026: the millions that the plan includes, and the dollars for each further one. */
export const PRICES = {
  requests: { included: 10, dollars: 0.3 },
  cpuMs: { included: 30, dollars: 0.02 },
  r2Reads: { included: 10, dollars: 0.36 },
  kvReads: { included: 10, dollars: 0.5 },
  objectRequests: { included: 1, dollars: 0.15 },
}

export const priceOf = (item: keyof typeof PRICES, millions: number): number =>
  Math.max(0, millions - PRICES[item].included) * PRICES[item].dollars

/** A Worker cannot read its own CPU time. This is what JPEG 2000 tiles take in the benchmark; TIFF takes less. */
const CPU_MS_PER_MEGAPIXEL = 75
const CPU_MS_PER_REQUEST = 1
/** A description and an index. */
const KV_READS_PER_VISIT = 2
/** Less than this says too little about a month. */
const LEAST_DAYS = 1

/** The bill for 30 days like those that were counted. */
export function estimateOf(month: LedgerReport['lastMonth']): Estimate {
  const requests = requestCount(month)
  const visits = requestCount(month, (kind) => kind === 'info' || kind === 'thumbnail')
  function item(name: string, price: keyof typeof PRICES, count: number, counted: string) {
    const millions = (count * 30) / Math.max(LEAST_DAYS, month.days) / 1e6
    const { included, dollars } = PRICES[price]
    const method = `${counted}; $${dollars.toFixed(2)} a million past ${included} million`
    return { name, millions, dollars: priceOf(price, millions), method }
  }
  const cpuMs = CPU_MS_PER_REQUEST * requests + CPU_MS_PER_MEGAPIXEL * month.megapixels
  const items = [
    item('Requests', 'requests', requests, 'As counted'),
    item('CPU ms', 'cpuMs', cpuMs, `${CPU_MS_PER_REQUEST} a request and ${CPU_MS_PER_MEGAPIXEL} a megapixel`),
    item('Storage reads', 'r2Reads', month.storageReads, "As counted, at R2's price"),
    item('KV reads', 'kvReads', KV_READS_PER_VISIT * visits, `${KV_READS_PER_VISIT} for each info.json and thumbnail`),
    item('Usage reports', 'objectRequests', month.reports, 'As counted'),
  ]
  return {
    dollars: items.reduce((sum, { dollars }) => sum + dollars, PLAN_DOLLARS),
    items,
    method: `The last 30 days, or as many as were counted, scaled to 30 and priced at Cloudflare's list of November 2026, with $${PLAN_DOLLARS} for the plan. Stored gigabytes, writes and logs are left out.`,
  }
}

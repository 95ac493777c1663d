// The real server with a delegate that exempts staff, a ledger that can be cut off, and stand-ins for other isolates.
import { createServer } from '../../../worker/app.ts'
import { resolveSettings } from '../../../worker/settings/schema.ts'
import { Reporter, reporter } from '../../../worker/usage/reporter.ts'
import { addRequests } from '../../../worker/usage/tally.ts'

const server = createServer({
  delegate: { isExemptFromCeiling: ({ requestHeaders }) => requestHeaders['x-staff'] === 'yes' },
})

/** `down` loses a report on its way there, and `mute` on its way back. */
let ledger = 'up'
const environments = new Map()

function withLedger(env) {
  const stub = (name) => env.COORDINATOR.getByName(name)
  async function addUsage(batch) {
    if (ledger === 'mute') await stub('usage').addUsage(batch)
    throw new Error('The ledger does not answer')
  }
  const COORDINATOR = {
    idFromName: (name) => env.COORDINATOR.idFromName(name),
    getByName: (name) => (name === 'usage' && ledger !== 'up' ? { addUsage } : stub(name)),
  }
  if (!environments.has(env)) environments.set(env, { ...env, COORDINATOR })
  return environments.get(env)
}

/** One busy isolate's report: each of its names is one of `names`, but for one image that all readers want. */
async function reportAsIsolate({ requests = 1, names = 1, largeMegapixels = 0 }, env, context) {
  const isolate = new Reporter()
  const { counts, rankings } = isolate.tally
  addRequests(counts, 'tile', 200, requests)
  Object.assign(counts, { largeMegapixels, megapixels: largeMegapixels })
  const some = () => Math.floor(Math.random() * names)
  for (let request = 0; request < requests; request++) {
    rankings.identifiers.add(request % 10 ? `collection/box-${some()}/folio.jp2` : 'favourite.jp2')
    rankings.agents.add(`Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Reader/${some()}`)
    rankings.referrers.add(`site-${some()}.example`)
  }
  await isolate.report({ env, settings: resolveSettings(), log: console, waitUntil: (work) => context.waitUntil(work) })
  return Response.json(!isolate.failing)
}

export default {
  async fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url)
    if (pathname === '/__isolate') return reportAsIsolate(await request.json(), env, context)
    if (pathname === '/__failing') return Response.json(reporter.failing)
    if (pathname !== '/__ledger') return server.fetch(request, withLedger(env), context)
    ledger = searchParams.get('state')
    return new Response()
  },
}

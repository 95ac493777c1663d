// As much of Cloudflare's API as `wrangler deploy` calls, on the loopback address, for one account.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'

const failure = (status, code, message) => ({ status, errors: [{ code, message }] })

/** `account.r2` and `account.paid` can be changed between deployments. */
export async function startCloudflareApi(t, state) {
  const account = { r2: true, paid: true, buckets: [], namespaces: [], queues: [], bindings: undefined, ...state }

  async function upload(request, body) {
    if (!account.paid) return failure(400, 100328, 'CPU limits are not supported for the Free plan.')
    const form = await new Response(body, { headers: request.headers }).formData()
    const inherited = ({ name }) => account.bindings.find((binding) => binding.name === name)
    const { bindings } = JSON.parse(form.get('metadata'))
    account.bindings = bindings.map((binding) => (binding.type === 'inherit' ? inherited(binding) : binding))
    return { result: { id: 'worker', deployment_id: '0'.repeat(32), resources: { script: { etag: 'e' } } } }
  }

  function create(list, key, resource, refusal) {
    if (list.some((other) => other[key] === resource[key])) return refusal
    list.push(resource)
    return { result: resource }
  }

  function answer(request, body) {
    const path = new URL(request.url, 'http://api').pathname.replace('/accounts/account', '')
    const call = `${request.method} ${path}`
    const json = () => JSON.parse(body)
    if (path.startsWith('/r2') && !account.r2) return failure(403, 10042, 'Please enable R2 through the dashboard.')
    if (call === 'GET /r2/buckets') return { result: { buckets: account.buckets } }
    if (call === 'POST /r2/buckets') return create(account.buckets, 'name', json(), failure(409, 10004, 'It exists'))
    if (call.startsWith('GET /r2/buckets/')) {
      const result = account.buckets.find(({ name }) => path.endsWith(`/${name}`))
      return result ? { result } : failure(404, 10006, 'No such bucket')
    }
    if (call === 'GET /storage/kv/namespaces') return { result: account.namespaces }
    if (call === 'POST /storage/kv/namespaces') {
      const namespace = { ...json(), id: `kv${account.namespaces.length}` }
      return create(account.namespaces, 'title', namespace, failure(400, 10014, 'It exists'))
    }
    if (call === 'GET /queues') return { result: account.queues }
    if (call === 'POST /queues') {
      const queue = { ...json(), queue_id: 'q', producers: [], consumers: [] }
      return create(account.queues, 'queue_name', queue, failure(409, 11009, 'It exists'))
    }
    if (/^(PUT \/workers\/scripts\/[\w-]+|POST .*\/versions)$/.test(call)) return upload(request, body)
    if (/^GET \/workers\/(services|scripts|workers)\//.test(call) && !account.bindings)
      return failure(404, path.includes('services') ? 10090 : 10007, 'No such Worker')
    if (call === 'GET /workers/scripts' || path.endsWith('/secrets')) return { result: [] }
    const script = { tag: 'tag', last_deployed_from: 'wrangler', migration_tag: 'v1' }
    const anything = { subdomain: 'example', enabled: true, deployments: [], default_environment: { script } }
    return { result: { ...anything, bindings: account.bindings } }
  }

  const server = createServer(async (request, response) => {
    const { status = 200, errors = [], result = null } = await answer(request, await buffer(request))
    response.writeHead(status, { 'Content-Type': 'application/json' })
    response.end(JSON.stringify({ success: status === 200, errors, messages: [], result }))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => server.close())
  const url = `http://127.0.0.1:${server.address().port}`
  const env = {
    CLOUDFLARE_API_BASE_URL: url,
    // This server takes no tunnels, so whatever else Wrangler might ask for stays on the machine.
    ...{ https_proxy: url, HTTPS_PROXY: url, no_proxy: '127.0.0.1', NO_PROXY: '127.0.0.1' },
    CLOUDFLARE_API_TOKEN: 'token',
    CLOUDFLARE_ACCOUNT_ID: 'account',
    WRANGLER_SEND_ERROR_REPORTS: 'false',
  }
  return { account, env }
}

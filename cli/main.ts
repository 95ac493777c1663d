import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { bundleWorker, packageRoot } from './bundle.ts'
import { startLocalWorker } from './local-worker.ts'

const { values } = parseArgs({
  allowPositionals: true,
  options: {
    port: { type: 'string', default: '8787' },
    images: { type: 'string', default: join(packageRoot, 'samples') },
    set: { type: 'string', multiple: true, default: [] },
    delegate: { type: 'string', default: join(packageRoot, 'delegates/default.ts') },
    state: { type: 'string' },
  },
})

const { url } = await startLocalWorker({
  modules: await bundleWorker(`
    import delegate from ${JSON.stringify(resolve(values.delegate))}
    import { createServer } from './worker/app.ts'
    export * from './worker/durable-objects.ts'
    export default createServer({ delegate })`),
  port: Number(values.port),
  images: values.images,
  state: values.state,
  settings: Object.fromEntries(values.set.map((pair) => pair.split(/=(.*)/s, 2))),
})
console.log(`Edgeloupe is serving ${values.images} at ${url}`)

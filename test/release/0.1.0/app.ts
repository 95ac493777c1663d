// Written against 0.1.0: the server inside an app of its own. Never change it to suit a later release.
import { createServer, type Env, type Server, type ServerOptions } from 'edgeloupe'
import { Hono } from 'hono'
import delegate, { type Bindings } from './delegate.ts'
import plugin from './plugin.ts'

export { Coordinator } from 'edgeloupe'

const options: ServerOptions<Bindings> = { delegate, plugins: [plugin] }
const images: Server = createServer(options)
const app = new Hono<{ Bindings: Env }>().get('/', (c) => c.text('The catalogue')).route('/images', images)

export default { fetch: app.fetch, scheduled: images.scheduled }

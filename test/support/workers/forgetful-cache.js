// The real server where the Cache API takes everything and keeps nothing, as it does behind Cloudflare Access.
import { createServer } from '../../../worker/app.ts'

caches.open = async () => ({ put: async () => {}, match: async () => undefined, delete: async () => false })

export default createServer()

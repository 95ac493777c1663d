// A Worker that binds the queue, and forgets to pass its messages on to the server.
import { createServer } from '../../../worker/app.ts'

const { fetch, scheduled } = createServer()

export default { fetch, scheduled, queue() {} }

import delegate from '../delegates/default.ts'
import { createServer } from './app.ts'

export * from './durable-objects.ts'

export default createServer({ delegate })

import { Hono } from 'hono'
import type { ApiVersion } from '../iiif/version.ts'
import type { AppContext, AppEnv } from './context.ts'

export function frontPage(c: AppContext, version?: ApiVersion): Response {
  return c.text(`Edgeloupe ${version ?? ''}`)
}

export const frontRoutes = new Hono<AppEnv>().get('/', (c) => frontPage(c))

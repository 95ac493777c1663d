import { Hono } from 'hono'

export function createServer(_options: { delegate?: object } = {}) {
  return new Hono()
}

import { Hono } from 'hono'
import type { Env, Scope } from '../runtime/scope.ts'

export const adminRoutes = new Hono<{ Bindings: Env; Variables: { scope: Scope } }>()

adminRoutes.get('/health', (c) => c.json({ color: 'GREEN', message: null, possibleColors: ['GREEN', 'YELLOW', 'RED'] }))

export async function sweep(_scope: Scope): Promise<void> {}

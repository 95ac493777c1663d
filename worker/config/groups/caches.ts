import type { Group } from '../fields.ts'

export const caches = { title: 'Caches', fields: {} } satisfies Group

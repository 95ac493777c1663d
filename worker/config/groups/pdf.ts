import type { Group } from '../fields.ts'

export const pdf = { title: 'PDF', fields: {} } satisfies Group

import type { Group } from '../fields.ts'

export const sources = { title: 'Sources', fields: {} } satisfies Group

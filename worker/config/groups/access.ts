import type { Group } from '../fields.ts'

export const access = { title: 'Access and delegates', fields: {} } satisfies Group

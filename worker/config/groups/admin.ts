import type { Group } from '../fields.ts'

export const admin = { title: 'Administration', fields: {} } satisfies Group

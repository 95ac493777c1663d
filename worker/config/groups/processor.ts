import type { Group } from '../fields.ts'

export const processor = { title: 'Rendering', fields: {} } satisfies Group

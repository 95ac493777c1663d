import type { Group } from '../fields.ts'

export const preparation = { title: 'Prepared pyramids', fields: {} } satisfies Group

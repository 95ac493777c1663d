import type { Group } from '../fields.ts'

export const jp2 = { title: 'JPEG 2000', fields: {} } satisfies Group

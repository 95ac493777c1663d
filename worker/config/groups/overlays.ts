import type { Group } from '../fields.ts'

export const overlays = { title: 'Overlays', fields: {} } satisfies Group

import type { Group } from '../fields.ts'

export const compatibility = { title: 'Plugins and RAIS', fields: {} } satisfies Group

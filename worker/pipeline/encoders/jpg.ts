import type { Encoder } from './encoder.ts'

export const jpg: Encoder | undefined = undefined

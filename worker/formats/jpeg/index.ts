import type { Format } from '../format.ts'

export const jpeg: Format | undefined = undefined

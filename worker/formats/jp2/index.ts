import type { Format } from '../format.ts'

export const jp2: Format | undefined = undefined

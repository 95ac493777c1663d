import type { OutputFormat } from '../../iiif/plan.ts'
import type { Encoder } from './encoder.ts'
import { jpg } from './jpg.ts'
import { png } from './png.ts'

export const encoders: Partial<Record<OutputFormat, Encoder>> = { jpg, png }

import type { OutputFormat } from '../iiif/plan.ts'
import type { Encoder } from './encoder.ts'
import { gif } from './gif.ts'
import { jp2 } from './jp2.ts'
import { jpg } from './jpg.ts'
import { pdf } from './pdf.ts'
import { png } from './png.ts'
import { tif } from './tif.ts'
import { webp } from './webp.ts'

export const encoders: Record<OutputFormat, Encoder> = { jpg, png, webp, gif, tif, jp2, pdf }

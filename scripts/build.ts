// Writes everything the Worker imports from build/, and the samples. Each part is skipped while its inputs are unchanged.
import { buildCodecs } from './build/codecs.ts'
import { buildFonts } from './build/fonts.ts'
import { buildKernels } from './build/kernels.ts'
import { buildSamples } from './build/samples.ts'
import { buildWeb } from './build/web.ts'

await buildKernels()
await buildCodecs()
await buildFonts()
await buildWeb()
await buildSamples()

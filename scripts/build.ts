// Writes everything the Worker imports from build/. Each part is skipped while its inputs are unchanged.
import { buildCodecs } from './build/codecs.ts'
import { buildKernels } from './build/kernels.ts'
import { buildWeb } from './build/web.ts'

await buildKernels()
await buildCodecs()
await buildWeb()

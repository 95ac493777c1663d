// @ts-expect-error The package has no types.
import { instantiate, TYPE_RGB_8 } from 'lcms-wasm'
import { wideProfile } from '../../test/support/make/profiles.js'
import { syntheticMaster } from '../../test/support/synthetic.js'
import { Lcms, loadLcms } from '../../wasm/codecs/lcms.ts'
import type { Master } from '../../worker/contracts/format.ts'
import { area } from '../../worker/geometry.ts'
import { rasterOf, type Step } from '../../worker/raster/bands.ts'
import type { ColourEngine } from '../../worker/raster/colour/engine.ts'
import { readMatrixProfile } from '../../worker/raster/colour/matrix-profile.ts'
import { sample } from '../../worker/raster/colour/tables.ts'
import { conversionFor } from '../../worker/render/colour/index.ts'
import { compare, crop } from './measure.ts'

export async function* colourRows() {
  const module = await loadLcms()
  yield* compare('Open a matrix profile', {
    'Little CMS': () => () => sample(new Lcms(module, wideProfile, 3, 30e6), 3),
    ours: () => () => sample(readMatrixProfile(wideProfile, 3) as ColourEngine, 3),
  })

  const tile = await crop(512, 512)
  yield* compare('Apply a matrix profile, 512x512', {
    async 'Little CMS'() {
      const lcms = await instantiate()
      const from = lcms.cmsOpenProfileFromMem(wideProfile, wideProfile.length)
      const transform = lcms.cmsCreateTransform(from, TYPE_RGB_8, lcms.cmsCreate_sRGBProfile(), TYPE_RGB_8, 0, 0)
      return () => lcms.cmsDoTransform(transform, tile.data, area(tile))
    },
    async ours() {
      const master = syntheticMaster(tile, { colour: { icc: wideProfile } } as object) as unknown as Master
      const convert = (await conversionFor(master)) as Step
      return () => Array.fromAsync(convert(rasterOf(tile)).bands(), ({ rows }) => rows)
    },
  })
}

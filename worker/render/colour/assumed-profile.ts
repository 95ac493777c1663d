import type { Scope } from '../../contracts/scope.ts'
import { HttpError } from '../../errors.ts'
import { MAX_PROFILE_BYTES, sampledProfile } from '../../raster/colour/profile.ts'
import type { Sampled } from '../../raster/colour/tables.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { assetLoader } from '../assets.ts'

const load = assetLoader<Sampled>({
  name: 'assumed profile',
  maxBytes: 2 * MB,
  async parse(reader, scope) {
    if (reader.size > MAX_PROFILE_BYTES) throw new Error(`it is larger than ${MAX_PROFILE_BYTES / MB} MB`)
    const icc = await budget.spend(reader.size, scope.signal, () => reader.read(0, reader.size))
    const value = await sampledProfile({ icc, model: 'cmyk' }, scope)
    if (!value) throw new Error('it is no usable CMYK profile')
    return { value, bytes: value.table.length }
  },
  failure: (reason, cause) =>
    new HttpError(500, `The profile in processor.cmyk_profile cannot be loaded (${reason})`, { cause }),
})

/** The profile for CMYK masters that have no usable one of their own, if the settings name one. */
export async function assumedCmykProfile(scope: Scope): Promise<Sampled | undefined> {
  const location = scope.settings['processor.cmyk_profile']
  return location ? load(location, scope) : undefined
}

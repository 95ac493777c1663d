import { channelCount, type Master } from '../../contracts/format.ts'
import { mapPixels, type PixelStep, type Step } from '../../raster/bands.ts'
import { sampledProfile } from '../../raster/colour/profile.ts'
import { GRID_POINTS, labTable } from '../../raster/colour/tables.ts'
import { assumedCmykProfile } from './assumed-profile.ts'

/**
 * The step that takes a master's samples to sRGB or gray, or undefined if they can be shown as they are.
 * With `embed`, a usable RGB or gray profile is attached to the samples instead. The caller holds no reservation.
 *
 * @example
 * const convert = await conversionFor(master)
 * const stored = await decode(master, request)
 * const shown = convert ? convert(stored) : stored
 */
export async function conversionFor({ description, scope }: Master, embed = false): Promise<Step | undefined> {
  const { model, alpha, icc, gamma, white } = description.colour
  const stored = channelCount(description.colour)
  const inks = stored - Number(alpha)
  const channels = model === 'cmyk' ? stored - 1 : stored
  const step =
    (run: PixelStep['run'], table?: Uint8Array): Step =>
    (input) =>
      mapPixels(input, { channels, table, run })

  if (model === 'lab')
    return step((kernel, from, to, count, at) => kernel.convertLab(from, to, count, stored, at), labTable(white))
  const profile =
    (icc && (await sampledProfile({ icc, model, gamma }, scope))) ??
    (model === 'cmyk' && (await assumedCmykProfile(scope)))
  if (!profile)
    return model === 'cmyk' ? step((kernel, from, to, count) => kernel.convertInks(from, to, count, stored)) : undefined
  if (embed && model !== 'cmyk' && !gamma) return (input) => ({ ...input, icc })
  switch (profile.kind) {
    case 'same':
      return undefined
    case 'curve':
      return step((kernel, from, to, count, at) => kernel.mapLevels(from, to, count, stored, at), profile.table)
    case 'sums':
      // Samples that came through a curve have been rounded once already, and get the more exact way.
      if (profile.matrix && !alpha && !gamma)
        return step((kernel, from, to, count, at) => kernel.convertByMatrix(from, to, count, at), profile.matrix)
      return step((kernel, from, to, count, at) => kernel.convertBySums(from, to, count, stored, at), profile.table)
    case 'grid':
      return step(
        (kernel, from, to, count, at) => kernel.convertByGrid(from, to, count, stored, at, inks, GRID_POINTS[inks]),
        profile.table,
      )
  }
}

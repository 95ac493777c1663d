import type { Font } from 'fontkit'
import type { Scope } from '../../contracts/scope.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { parseFonts } from '../../settings/groups/overlays.ts'
import { type Asset, MAX_ASSET_BYTES, tooLarge } from '../assets.ts'
import { overlayLoader } from './index.ts'

/** Arimo has the letter widths of all of these. */
const BUNDLED_NAMES = ['arimo', 'helvetica', 'arial', 'liberation sans', 'sans-serif', 'sansserif']
/** A font's layout tables and outlines, once parsed, besides the file. */
const PARSED_BYTES = 2 * MB

/** A WOFF file also holds its unpacked tables, whose size is in its header. */
function heldBytes(file: Uint8Array): number {
  const header = new DataView(file.buffer, file.byteOffset, file.length)
  const unpacked = file.length > 20 && header.getUint16(0) === 0x774f ? header.getUint32(16) : 0
  if (unpacked > MAX_ASSET_BYTES) throw tooLarge()
  return file.length + unpacked + PARSED_BYTES
}

async function parse(file: Uint8Array): Promise<Asset<Font>> {
  const bytes = heldBytes(file)
  const parsed = (await import('fontkit')).create(file)
  const value = 'fonts' in parsed ? parsed.fonts[0] : parsed
  if (!(value.unitsPerEm > 0 && value.ascent > value.descent)) throw new Error('it has no metrics')
  return { value, bytes }
}

const loadFont = overlayLoader('font', 2 * MAX_ASSET_BYTES + 2 * PARSED_BYTES, async (reader, { signal }) => {
  if (reader.size > MAX_ASSET_BYTES) throw tooLarge()
  return budget.spend(reader.size + PARSED_BYTES, signal, async () => parse(await reader.read(0, reader.size)))
})

const bundled = new MemoryCache<Font>('bundled font', 2 * PARSED_BYTES)

async function bundledFont(): Promise<Font> {
  const kept = bundled.get('')
  if (kept) return kept
  const { value, bytes } = await parse(new Uint8Array((await import('../../../build/fonts/arimo.bin')).default))
  bundled.set('', value, bytes)
  return value
}

/** The fonts to take each character from, best first: the named one, then the bundled one. */
export async function fontsNamed(name: string, scope: Scope): Promise<Font[]> {
  const isFile = /^https?:\/\/|\.(ttf|otf|ttc|woff2?)$/i.test(name)
  const location = parseFonts(scope.settings['overlays.fonts']).get(name.toLowerCase()) ?? (isFile ? name : undefined)
  if (location) return [await loadFont(location, scope), await bundledFont()]
  if (!BUNDLED_NAMES.includes(name.toLowerCase()))
    scope.log.warn(`The font ${name} is not in overlays.fonts; using Arimo`)
  return [await bundledFont()]
}

import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { root, whenStale } from './freshness.ts'

/** Copies the overlays' font to build/fonts/arimo.bin, a name that imports as bytes. */
export async function buildFonts(): Promise<void> {
  const font = fileURLToPath(import.meta.resolve('@expo-google-fonts/arimo/400Regular/Arimo_400Regular.ttf'))
  const output = join(root, 'build/fonts/arimo.bin')
  await whenStale(output, [font], () => copyFileSync(font, output))
}

// Fails if an import, of a value or a type, points from a folder to one that is listed after it.
import { globSync, readFileSync } from 'node:fs'
import { dirname, join, sep } from 'node:path'
import { root } from './build/freshness.ts'

const inWorker = (names: string) => names.split(' ').map((name) => `worker/${name}`)

/** Lowest first. A file belongs to the longest entry that its path starts with. */
const ORDER = [
  ...inWorker('errors.ts geometry.ts digest.ts bytes.ts release.ts cache-prefix.ts local-events.ts runtime/'),
  'wasm/',
  ...inWorker('iiif/ settings/ contracts/ state/ http/ storage/ raster/ encoders/'),
  ...inWorker('formats/metadata/ formats/shared/ formats/jpeg/ formats/webp/'),
  ...inWorker('formats/jp2/codestream/ formats/jp2/index/ formats/jp2/decode/ formats/jp2/ formats/tiff/ formats/'),
  ...inWorker('delegate/ cache/ archives/ sources/ rais/ render/ pyramids/ access/ usage/ serve/'),
  ...inWorker('presentation/ plugins/ tasks/ admin/ routes/ app.ts durable-objects.ts public.ts local.ts'),
  'delegates/',
  'worker/index.ts',
]

const layerOf = (path: string) =>
  ORDER.filter((entry) => path.replaceAll(sep, '/').startsWith(entry)).sort((a, b) => b.length - a.length)[0]

function faultsIn(file: string): string[] {
  const layer = layerOf(file)
  if (!layer) return [`${file} is in no folder of scripts/check-imports.ts`]
  const imports = readFileSync(join(root, file), 'utf8').matchAll(/(?:from |import\(|import )'(\.[^']*)'/g)
  return [...imports]
    .map(([, path]) => join(dirname(file), path))
    .filter((target) => ORDER.indexOf(layerOf(target)) > ORDER.indexOf(layer))
    .map((target) => `${file} imports ${target}, but ${layerOf(target)} stands above ${layer}`)
}

const faults = globSync('{worker,wasm,delegates}/**/*.ts', { cwd: root }).flatMap(faultsIn)
for (const fault of faults) console.error(fault)
process.exitCode = faults.length > 0 ? 1 : 0

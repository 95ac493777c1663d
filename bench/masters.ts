import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inJp2Boxes } from '../scripts/samples/jp2.ts'
import type { Size } from '../worker/geometry.ts'
import { loadPanel, PANEL, writePicture } from './picture.ts'

/** Encodes the PPM file `input` as `output`. */
type Encode = (input: string, output: string) => void

const TOOL_PACKAGES = { opj_compress: 'libopenjp2-tools', ojph_compress: 'openjph-tools', vips: 'libvips-tools' }

function run(tool: keyof typeof TOOL_PACKAGES, ...parameters: string[]): void {
  try {
    execFileSync(tool, parameters, { stdio: ['ignore', 'ignore', 'inherit'] })
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
    throw new Error(`The masters are made with ${tool}, which is not installed (Debian: ${TOOL_PACKAGES[tool]})`)
  }
}

const openjpeg =
  (options: string): Encode =>
  (input, output) =>
    run('opj_compress', '-i', input, '-o', output, '-threads', '2', ...options.split(' '))

const libvips =
  (options: string): Encode =>
  (input, output) =>
    run('vips', 'copy', input, `${output}[${options}]`)

const pyramid = (side: number) => `tile,pyramid,compression=jpeg,Q=85,tile-width=${side},tile-height=${side}`

const highThroughput: Encode = (input, output) => {
  const codestream = `${output}.j2c`
  const options = '-qstep 0.02 -num_decomps 7 -prog_order RPCL -precincts {256,256}'.split(' ')
  run('ojph_compress', '-i', input, '-o', codestream, ...options)
  writeFileSync(output, inJp2Boxes(readFileSync(codestream), SIZE.width, SIZE.height))
  rmSync(codestream)
}

const TILED = '-I -r 10 -n 7 -t 1024,1024 -p RPCL -PLT -TLM'
const UNTILED = '-I -r 80,40,20,10 -n 8 -c [256,256],[256,256],[128,128] -p RPCL -PLT'

/** Of the masters whose names start with `page-`. */
export const PAGE: Size = { width: 4000, height: 6000 }

const PRECINCTS = '-c [256,256],[256,256],[128,128] -p RPCL'
const NEWSPAPER_LAYERS = Array.from({ length: 25 }, (_, layer) => 104 - 4 * layer)

const withProfile =
  (options: string): Encode =>
  (input, output) =>
    run('vips', 'icc_transform', input, `${output}[${options}]`, 'p3', '--input-profile', 'srgb')

const inGrey =
  (encode: Encode): Encode =>
  (input, output) => {
    run('vips', 'colourspace', input, `${output}.pgm`, 'b-w')
    encode(`${output}.pgm`, output)
    rmSync(`${output}.pgm`)
  }

export const SMALL_MASTER = 'small.jpg'

const ENCODINGS: Record<string, Encode> = {
  // The JPEG 2000 profiles of four libraries.
  'page-bodleian.jp2': openjpeg(`-n 7 -t 512,512 ${PRECINCTS} -r 160,80,40,20,10,1 -PLT -TP R -SOP -EPH`),
  'page-kb.jp2': openjpeg(`-n 6 -t 1024,1024 ${PRECINCTS} -r 2560,1280,640,320,160,80,40,20,10,5,1 -M 32 -SOP -EPH`),
  'page-stanford.jp2': openjpeg(`-I -n 6 ${PRECINCTS} -r 256,128,64,32,16,8,4`),
  'page-ndnp.jp2': inGrey(openjpeg(`-I -n 7 -t 1024,1024 -p RLCP -M 1 -r ${NEWSPAPER_LAYERS}`)),
  'page-pyramid.tif': withProfile(pyramid(256)),
  'page-archival.tif': withProfile('compression=none'),
  'page-camera.jpg': libvips('Q=90'),
  [SMALL_MASTER]: (input, output) => run('vips', 'crop', input, output, '0', '0', '400', '300'),
  'tiled.jp2': openjpeg(TILED),
  'untiled.jp2': openjpeg(UNTILED),
  'lossless.jp2': openjpeg('-n 7 -t 1024,1024 -p RPCL'),
  'plain.jp2': openjpeg('-I -r 40,20,10'),
  'ht.jp2': highThroughput,
  'pyramid512.tif': libvips(pyramid(512)),
  'pyramid256.tif': libvips(pyramid(256)),
  'flat.jpg': libvips('Q=85'),
  'flat.tif': libvips('compression=lzw'),
  'flat.png': libvips('compression=3'),
  'large-tiled.jp2': openjpeg(TILED),
  'large-untiled.jp2': openjpeg(UNTILED),
  'large-pyramid256.tif': libvips(`${pyramid(256)},bigtiff`),
}

const names = Object.keys(ENCODINGS)
export const FLAT_MASTERS = names.filter((name) => name.startsWith('flat.'))
/** Ten times the pixels of the master with the same name after `large-`. */
export const LARGE_MASTERS = names.filter((name) => name.startsWith('large-'))
export const PAGE_MASTERS = names.filter((name) => name.startsWith('page-'))
export const ZOOMABLE_MASTERS = names.filter((name) => !/^(flat\.|small\.|large-|page-)/.test(name))

/** Of all but the pages and the small and large masters, whose top left corners are the same picture. */
export const SIZE: Size = { width: 2 * PANEL.width, height: 2 * PANEL.height }

/** The pixels before any compression. */
export const TRUTH = 'truth.ppm'

/** Makes those of the named masters that `folder` does not hold yet. */
export async function makeMasters(folder: string, wanted: readonly string[], picture?: string): Promise<void> {
  mkdirSync(folder, { recursive: true })
  async function make(name: string, write: (path: string) => Promise<void> | void): Promise<string> {
    const path = join(folder, name)
    if (existsSync(path)) return path
    console.error(`Making ${path}`)
    // An interrupted run must not leave half a file under the real name.
    await write(join(folder, `unfinished-${name}`))
    renameSync(join(folder, `unfinished-${name}`), path)
    return path
  }
  const draw = (name: string, columns: number, rows: number) =>
    make(name, async (path) => writePicture(path, await loadPanel(picture), columns, rows))

  const truth = await draw(TRUTH, 2, 2)
  function sourceOf(name: string): Promise<string> | string {
    if (LARGE_MASTERS.includes(name)) return draw('large.ppm', 8, 5)
    const crop = (path: string) => run('vips', 'crop', truth, path, '0', '0', `${PAGE.width}`, `${PAGE.height}`)
    return PAGE_MASTERS.includes(name) ? make('page.ppm', crop) : truth
  }
  for (const name of wanted) await make(name, async (path) => ENCODINGS[name](await sourceOf(name), path))
  for (const name of ['large.ppm', 'page.ppm']) rmSync(join(folder, name), { force: true })
}

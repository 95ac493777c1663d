import { createHash } from 'node:crypto'
import { LCMS_START_BYTES, Lcms, loadLcms } from '../../../wasm/codecs/lcms.ts'
import type { Scope } from '../../contracts/scope.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { type Sampled, sample } from './tables.ts'

const MAX_PROFILE_BYTES = 10 * MB
/** For lcms's own tables, and for the samples on both sides of it. */
const WORK_BYTES = 4 * MB
const HEADER_BYTES = 132

const SPACES = { gray: 'GRAY', rgb: 'RGB ', cmyk: 'CMYK' }
const CHANNELS = { gray: 1, rgb: 3, cmyk: 4 }
/** Input, display, output and colour space: the classes that say what an image's samples mean (ICC.1, 7.2.5). */
const CLASSES = ['scnr', 'mntr', 'prtr', 'spac']

export type ProfiledModel = keyof typeof SPACES

const known = new MemoryCache<Sampled | 'ignored'>('colour profiles', 4 * MB)
/** Descriptions stay in memory between tiles, so a profile is hashed once for all of them. */
const digests = new WeakMap<Uint8Array, string>()

function checkHeader(icc: Uint8Array, model: ProfiledModel): void {
  const signature = (at: number) => String.fromCharCode(...icc.subarray(at, at + 4))
  if (icc.length < HEADER_BYTES || signature(36) !== 'acsp') throw new Error('it is no ICC profile')
  if (new DataView(icc.buffer, icc.byteOffset).getUint32(0) > icc.length) throw new Error('it is truncated')
  if (icc.length > MAX_PROFILE_BYTES) throw new Error(`it is larger than ${MAX_PROFILE_BYTES / MB} MB`)
  if (!CLASSES.includes(signature(12))) throw new Error('its class is not for images')
  if (signature(16) !== SPACES[model]) throw new Error(`it is for ${signature(16).trim()} and the image is ${model}`)
}

async function build(key: string, icc: Uint8Array, model: ProfiledModel, { log, signal }: Scope) {
  const module = await loadLcms()
  const size = Math.min(icc.length, MAX_PROFILE_BYTES)
  // lcms copies the file, widens its tables to 16 bits and copies them into a pipeline, twice for black point detection.
  const heapBytes = LCMS_START_BYTES + WORK_BYTES + 6 * size
  // Nothing is awaited from here on, so the tiles of a first screen that waited together build it only once.
  return budget.spend(heapBytes + WORK_BYTES, signal, () => {
    let result = known.get(key)
    if (result) return result
    try {
      checkHeader(icc, model)
      result = sample(new Lcms(module, icc, CHANNELS[model], heapBytes), CHANNELS[model])
    } catch (error) {
      log.warn(`An ICC profile is ignored: ${(error as Error).message}`)
      result = 'ignored'
    }
    known.set(key, result, result === 'ignored' ? 0 : result.table.length)
    return result
  })
}

/** What a profile does, as a table built once per isolate; undefined if it is broken or for other samples. */
export async function sampledProfile(
  icc: Uint8Array,
  model: ProfiledModel,
  scope: Scope,
): Promise<Sampled | undefined> {
  const digest = digests.get(icc) ?? createHash('sha256').update(icc).digest('base64')
  digests.set(icc, digest)
  const key = `${model} ${digest}`
  const result = known.get(key) ?? (await build(key, icc, model, scope))
  return result === 'ignored' ? undefined : result
}

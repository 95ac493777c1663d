import { createHash } from 'node:crypto'
import { LCMS_START_BYTES, Lcms, loadLcms } from '../../../wasm/codecs/lcms.ts'
import type { Scope } from '../../contracts/scope.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { type ColourEngine, throughGamma } from './engine.ts'
import { readMatrixProfile } from './matrix-profile.ts'
import { checkSense } from './sense.ts'
import { type Sampled, sample } from './tables.ts'

export const MAX_PROFILE_BYTES = 10 * MB
/** For lcms's own tables, and for the samples on both sides of it. */
const WORK_BYTES = 4 * MB
const HEADER_BYTES = 132
/** The sRGB level of a sample of one half, at a gamma of 1.6. */
const LINEAR_MIDDLE = 155

const SPACES = { gray: 'GRAY', rgb: 'RGB ', cmyk: 'CMYK' }
const CHANNELS = { gray: 1, rgb: 3, cmyk: 4 }
/** Input, display, output and colour space: the classes that say what an image's samples mean (ICC.1, 7.2.5). */
const CLASSES = ['scnr', 'mntr', 'prtr', 'spac']

type ProfiledModel = keyof typeof SPACES

/** Samples with a profile. The fields are those of `Colour`. */
export interface Profiled {
  readonly icc: Uint8Array
  readonly model: ProfiledModel
  readonly gamma?: number
}

interface Profile extends Sampled {
  readonly linear: boolean
}

const known = new MemoryCache<Profile | 'ignored'>('colour profiles', 4 * MB)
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

function tableOf(engine: ColourEngine, channels: number, gamma?: number): Profile {
  checkSense(engine, channels)
  const linear = channels < 4 && engine.toSrgb(new Uint16Array(channels).fill(32768))[1] / 257 > LINEAR_MIDDLE
  return { ...sample(gamma ? throughGamma(engine, gamma) : engine, channels), linear }
}

async function build(key: string, { icc, model, gamma }: Profiled, { log, signal }: Scope) {
  const channels = CHANNELS[model]
  function keep(open: () => ColourEngine) {
    let result: Profile | 'ignored'
    try {
      checkHeader(icc, model)
      result = tableOf(open(), channels, gamma)
    } catch (error) {
      log.warn(`An ICC profile is ignored: ${(error as Error).message}`)
      result = 'ignored'
    }
    known.set(key, result, result === 'ignored' ? 0 : result.table.length)
    return result
  }
  const matrix = readMatrixProfile(icc, channels)
  if (matrix) return keep(() => matrix)
  const module = await loadLcms()
  // lcms copies the file, widens its tables to 16 bits and copies them into a pipeline, twice for black point detection.
  const heapBytes = LCMS_START_BYTES + WORK_BYTES + 6 * Math.min(icc.length, MAX_PROFILE_BYTES)
  // Nothing is awaited from here on, so the tiles of a first screen that waited together build it only once.
  return budget.spend(
    heapBytes + WORK_BYTES,
    signal,
    () => known.get(key) ?? keep(() => new Lcms(module, icc, channels, heapBytes)),
  )
}

/** Some programs date each copy of a profile that they embed, so its date and the checksum over it are left out. */
const digestOf = (icc: Uint8Array) =>
  createHash('sha256')
    .update(icc.subarray(0, 24))
    .update(icc.subarray(36, 84))
    .update(icc.subarray(100))
    .digest('base64')

/**
 * What a profile does, as a table that an isolate builds once for all masters that have it. Undefined if it is broken,
 * senseless or for other samples. The caller holds no reservation.
 */
export async function sampledProfile(profiled: Profiled, scope: Scope): Promise<Profile | undefined> {
  const { icc, model, gamma } = profiled
  const digest = digests.get(icc) ?? digestOf(icc)
  digests.set(icc, digest)
  const key = `${model} ${gamma} ${digest}`
  const result = known.get(key) ?? (await build(key, profiled, scope))
  return result === 'ignored' ? undefined : result
}

/** Whether a usable profile is so near to linear light that 8 bits would leave bands in its shadows. */
export const isLinear = async (icc: Uint8Array, model: 'gray' | 'rgb', scope: Scope): Promise<boolean> =>
  (await sampledProfile({ icc, model }, scope))?.linear ?? false

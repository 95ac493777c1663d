const PAGE_BYTES = 65536

/** An instance starts with this much memory, 15 MB of which is a stack that the package's build fixed. */
export const LCMS_START_BYTES = 2 ** 24

interface Exports {
  readonly memory: WebAssembly.Memory
  emscripten_stack_init(): void
  __wasm_call_ctors(): void
  malloc(bytes: number): number
  free(at: number): void
  cmsOpenProfileFromMem(at: number, length: number): number
  cmsCreate_sRGBProfile(): number
  cmsCreateXYZProfile(): number
  cmsCreateTransform(from: number, fromType: number, to: number, toType: number, intent: number, flags: number): number
  cmsDoTransform(transform: number, from: number, to: number, pixels: number): void
  cmsDeleteTransform(transform: number): void
}

const PERCEPTUAL = 0
/** Evaluates the profile itself, rather than a table that lcms would first sample from it. */
const NO_OPTIMIZATION = 0x100

// The pixel types of lcms2.h.
const pixelType = (space: number, channels: number, bytes: number) => (space << 16) | (channels << 3) | bytes
const SPACES: Readonly<Record<number, number>> = { 1: 3, 3: 4, 4: 6 }
const RGB_16 = pixelType(4, 3, 2)
const XYZ_FLOAT = (1 << 22) | pixelType(9, 3, 4)

export const loadLcms = async (): Promise<WebAssembly.Module> => (await import('../../build/codecs/lcms.wasm')).default

// The package's glue refuses to start anywhere but a browser or Node, and cannot cap the heap. This is all it is needed for.
function instantiate(module: WebAssembly.Module, maxBytes: number): Exports {
  const provided: Record<string, (...values: number[]) => unknown> = {
    emscripten_memcpy_js: (to, from, length) =>
      void new Uint8Array(api.memory.buffer).copyWithin(to, from, from + length),
    emscripten_resize_heap: (bytes) =>
      bytes >>> 0 <= maxBytes && api.memory.grow(Math.ceil((bytes - api.memory.buffer.byteLength) / PAGE_BYTES)),
    emscripten_date_now: () => 0,
    _tzset_js() {},
    _gmtime_js() {},
  }
  const refuse = () => {
    throw new Error('the colour engine gave up on it')
  }
  const calls = Object.fromEntries(
    WebAssembly.Module.imports(module).map(({ name }) => [name, provided[name] ?? refuse]),
  )
  const api = new WebAssembly.Instance(module, { env: calls, wasi_snapshot_preview1: calls })
    .exports as unknown as Exports
  api.emscripten_stack_init()
  api.__wasm_call_ctors()
  return api
}

/** One ICC profile, open in an instance of Little CMS of its own. Samples have 16 bits, and the intent is perceptual. */
export class Lcms {
  readonly #api: Exports
  readonly #profile: number
  readonly #channels: number

  constructor(module: WebAssembly.Module, icc: Uint8Array, channels: number, maxBytes: number) {
    this.#api = instantiate(module, maxBytes)
    this.#channels = channels
    this.#profile = this.#api.cmsOpenProfileFromMem(this.#copyIn(icc), icc.length)
    if (!this.#profile) throw new Error('it cannot be parsed')
  }

  toSrgb(samples: Uint16Array): Uint16Array {
    return new Uint16Array(this.#transform(samples, this.#api.cmsCreate_sRGBProfile(), RGB_16, 6))
  }

  /** Relative to D50, with white at a Y of 1. */
  toXyz(samples: Uint16Array): Float32Array {
    return new Float32Array(this.#transform(samples, this.#api.cmsCreateXYZProfile(), XYZ_FLOAT, 12))
  }

  #allocate(bytes: number): number {
    const at = this.#api.malloc(bytes)
    if (!at) throw new Error('it needs too much memory')
    return at
  }

  #copyIn({ buffer, byteOffset, byteLength }: ArrayBufferView): number {
    const at = this.#allocate(byteLength)
    new Uint8Array(this.#api.memory.buffer).set(new Uint8Array(buffer, byteOffset, byteLength), at)
    return at
  }

  #transform(samples: Uint16Array, target: number, type: number, pixelBytes: number): ArrayBuffer {
    const api = this.#api
    const sourceType = pixelType(SPACES[this.#channels], this.#channels, 2)
    const transform = api.cmsCreateTransform(this.#profile, sourceType, target, type, PERCEPTUAL, NO_OPTIMIZATION)
    if (!transform) throw new Error('it holds no usable conversion')
    const pixels = samples.length / this.#channels
    const from = this.#copyIn(samples)
    const to = this.#allocate(pixels * pixelBytes)
    api.cmsDoTransform(transform, from, to, pixels)
    const result = api.memory.buffer.slice(to, to + pixels * pixelBytes)
    api.cmsDeleteTransform(transform)
    api.free(from)
    api.free(to)
    return result
  }
}

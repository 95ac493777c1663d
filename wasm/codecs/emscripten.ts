/** An Emscripten module together with its memory, which not every build exposes. */
export interface Emscripten<Api> {
  readonly api: Api
  readonly memory: WebAssembly.Memory
}

/** Starts Emscripten glue on a module that is already compiled: Workers cannot compile WASM from bytes. */
export async function startEmscripten<Api>(
  factory: (options: object) => Promise<unknown>,
  module: WebAssembly.Module,
  options: object = {},
): Promise<Emscripten<Api>> {
  let memory: WebAssembly.Memory | undefined
  const api = (await factory({
    noInitialRun: true,
    print() {},
    printErr() {},
    ...options,
    instantiateWasm(imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void) {
      const instance = new WebAssembly.Instance(module, imports)
      memory = Object.values(instance.exports).find((value) => value instanceof WebAssembly.Memory)
      done(instance)
      return instance.exports
    },
  })) as Api
  if (!memory) throw new Error('The codec exports no memory')
  return { api, memory }
}

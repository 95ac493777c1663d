import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { filesUnder, root, whenStale } from './freshness.ts'

const FLAGS = ['-O3', '--runtime', 'stub', '--noAssert', '--uncheckedBehavior', 'always', '--use', 'abort=']

/** Compiles each wasm/kernels/NAME/index.ts to build/kernels/NAME.wasm. An asconfig.json beside it adds options. */
export async function buildKernels(): Promise<void> {
  const kernels = join(root, 'wasm/kernels')
  for (const name of readdirSync(kernels)) {
    const folder = join(kernels, name)
    if (!existsSync(join(folder, 'index.ts'))) continue
    const output = join(root, 'build/kernels', `${name}.wasm`)
    const inputs = [import.meta.filename, ...filesUnder(folder), ...filesUnder(join(kernels, 'shared'))]
    await whenStale(output, inputs, async () => {
      console.error(`Compiling the ${name} kernel`)
      const { main } = await import('assemblyscript/asc')
      const config = existsSync(join(folder, 'asconfig.json')) ? ['--config', 'asconfig.json'] : []
      // --debug only keeps function names, which make profiles and traps readable.
      const options = [...FLAGS, '--enable', 'simd', '--debug', '--baseDir', folder, ...config]
      const { error, stderr } = await main(['index.ts', '-o', output, ...options])
      if (error) throw new Error(`The ${name} kernel does not compile:\n${stderr.toString()}`)
    })
  }
}

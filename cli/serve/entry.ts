import { resolve } from 'node:path'
import type { BuildFailure } from 'esbuild'
import { bundleWorker, type WorkerModules } from '../bundle.ts'
import { UsageError } from '../errors.ts'
import { requireKind } from '../files.ts'

/** The user's own code: a whole Worker, or parts for the standard one. */
export interface UserCode {
  main?: string
  delegate?: string
  plugins?: readonly string[]
}

function specifier(path: string): string {
  requireKind('file', path)
  return JSON.stringify(resolve(path))
}

function entryOf({ main, delegate, plugins = [] }: UserCode): string {
  const server = main
    ? `import server from ${specifier(main)}
       export * from ${specifier(main)}`
    : `import { createServer } from './worker/app.ts'
       import delegate from ${delegate ? specifier(delegate) : "'./delegates/default.ts'"}
       ${plugins.map((path, index) => `import plugin${index} from ${specifier(path)}`).join('\n')}
       export * from './worker/durable-objects.ts'
       const server = createServer({ delegate, plugins: [${plugins.map((_, index) => `plugin${index}`)}] })`
  return `${server}
    import { servedLocally } from './worker/local.ts'
    export default servedLocally(server, { addClientAddress: ${Boolean(main || delegate || plugins.length)} })`
}

/** The modules of the Worker that `serve` runs. */
export async function localModules(code: UserCode): Promise<WorkerModules> {
  try {
    return await bundleWorker(entryOf(code))
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>
    if (!errors) throw error
    const lines = errors.map(({ text, location }) =>
      location && location.file !== '<stdin>' ? `${location.file}:${location.line}: ${text}` : text,
    )
    throw new UsageError(`The Worker does not compile:\n${lines.join('\n')}`)
  }
}

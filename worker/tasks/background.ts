import type { Env, Scope } from '../contracts/scope.ts'

type LoadSetup = (env: Env, waitUntil: Scope['waitUntil']) => Promise<Pick<Scope, 'settings' | 'log' | 'extensions'>>

let serverSetup: LoadSetup | undefined

/**
 * Tells tasks of the server's delegate and plugins. The Durable Object is exported apart from the server, but runs in
 * an isolate that has evaluated the same module. Of several servers in one Worker, the first counts.
 */
export function useSetup(loadSetup: LoadSetup): void {
  serverSetup ??= loadSetup
}

/** The scope of work that no request began. */
export async function backgroundScope(
  env: Env,
  context: Pick<ExecutionContext, 'waitUntil'>,
  loadSetup = serverSetup,
): Promise<Scope> {
  if (!loadSetup) throw new Error('The Worker that exports Coordinator must call createServer at its top level')
  const waitUntil = (work: Promise<unknown>) => context.waitUntil(work)
  const { settings, log, extensions } = await loadSetup(env, waitUntil)
  const { signal } = new AbortController()
  return { env, settings, log, extensions, cache: { read: true, write: true }, signal, waitUntil }
}

import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import type { Source } from '../contracts/source.ts'
import { type Check, optional } from '../delegate/answers.ts'
import { DelegateCaller } from '../delegate/caller.ts'
import type { Method } from '../delegate/methods.ts'
import type { Settings } from '../settings/schema.ts'
import { notFound } from '../storage/failures.ts'
import { refuseRespelling, safeKey } from './keys.ts'
import type { BasicLookup, Store } from './store.ts'

type Located = Promise<StoredFile> | StoredFile

/** A source of ours. It can also be given the request's caller, and takes every identifier for its own. */
export interface BuiltInSource extends Source {
  locate(identifier: string, scope: Scope, delegate?: DelegateCaller): Located
}

/** For work that has no request, such as the control panel's inspector: the delegate sees only the identifier. */
export function callerWithoutClient(identifier: string, scope: Scope): DelegateCaller {
  const delegate = new DelegateCaller(scope)
  delegate.learn(() => ({ identifier }))
  return delegate
}

export const builtInSource = (
  name: string,
  find: (identifier: string, scope: Scope, delegate: DelegateCaller) => Located,
): BuiltInSource => ({
  name,
  locate: (identifier, scope, delegate = callerWithoutClient(identifier, scope)) => find(identifier, scope, delegate),
})

type KeyedSource = 'FilesystemSource' | 'R2Source' | 'S3Source' | 'AzureStorageSource'

export const isScripted = (name: KeyedSource | 'HttpSource', settings: Settings): boolean =>
  settings[`${name}.lookup_strategy`] === 'ScriptLookupStrategy'

/** The key of the basic lookup strategy: prefix, identifier and suffix. */
export function basicKey(name: KeyedSource, identifier: string, settings: Settings): string {
  const prefix = settings[`${name}.BasicLookupStrategy.path_prefix`]
  if (name !== 'R2Source') refuseRespelling(prefix, identifier)
  return prefix + safeKey(identifier) + settings[`${name}.BasicLookupStrategy.path_suffix`]
}

/** The basic lookup strategy over a store, if the source is set to it. */
export function basicLookup(name: KeyedSource, settings: Settings, store: () => Store): BasicLookup | undefined {
  if (isScripted(name, settings)) return undefined
  const prefix = settings[`${name}.BasicLookupStrategy.path_prefix`]
  return { store: store(), prefix, suffix: settings[`${name}.BasicLookupStrategy.path_suffix`] }
}

/** The answer of a lookup method. No answer means that there is no such image. */
export async function lookUp<Value>(delegate: DelegateCaller, method: Method, check: Check<Value>): Promise<Value> {
  const answer = await delegate.ask(method, optional(check))
  if (answer === undefined) throw notFound()
  return answer
}

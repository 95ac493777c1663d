import type { Settings } from '../config/schema.ts'
import { type Check, optional } from '../delegate/answers.ts'
import { Consultation } from '../delegate/consultation.ts'
import type { Method } from '../delegate/methods.ts'
import type { Scope } from '../runtime/scope.ts'
import { notFound } from './failures.ts'
import { refuseRespelling, safeKey } from './keys.ts'
import type { Source, StoredFile } from './source.ts'

type Found = Promise<StoredFile> | StoredFile

/** A source of ours. It can also be given the request's consultation, and takes every identifier for its own. */
export interface BuiltInSource extends Source {
  locate(identifier: string, scope: Scope, delegate?: Consultation): Found
}

/** For work that has no request, such as the control panel's inspector: the delegate sees only the identifier. */
export function consultWithoutClient(identifier: string, scope: Scope): Consultation {
  const delegate = new Consultation(scope)
  delegate.learn(() => ({ identifier }))
  return delegate
}

export const builtInSource = (
  name: string,
  find: (identifier: string, scope: Scope, delegate: Consultation) => Found,
): BuiltInSource => ({
  name,
  locate: (identifier, scope, delegate = consultWithoutClient(identifier, scope)) => find(identifier, scope, delegate),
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

/** The answer of a lookup method. No answer means that there is no such image. */
export async function lookUp<Value>(delegate: Consultation, method: Method, check: Check<Value>): Promise<Value> {
  const answer = await delegate.ask(method, optional(check))
  if (answer === undefined) throw notFound()
  return answer
}

import type { Settings } from '../config/schema.ts'
import { type Check, optional } from '../delegate/answers.ts'
import type { Consultation, Method } from '../delegate/consultation.ts'
import type { Scope } from '../runtime/scope.ts'
import { notFound } from './failures.ts'
import { refuseRespelling, safeKey } from './keys.ts'
import type { StoredFile } from './source.ts'

/** A `Source` of ours, which can also consult the delegate. */
export interface BuiltInSource {
  readonly name: string
  locate(identifier: string, scope: Scope, delegate: Consultation): Promise<StoredFile> | StoredFile
}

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

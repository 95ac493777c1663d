import { archivePaths } from '../archives/paths.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import type { Source } from '../contracts/source.ts'
import { expect, text } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'
import { notFound } from '../storage/failures.ts'
import { azureLookup, azureSource } from './azure.ts'
import { filesystemSource, folderLookup } from './filesystem.ts'
import { httpLookup, httpSource } from './http.ts'
import { jdbcSource } from './jdbc.ts'
import { refuseRespelling, safeKey } from './keys.ts'
import { type BuiltInSource, callerWithoutClient, lookUp } from './lookup.ts'
import { r2Lookup, r2Source } from './r2-source.ts'
import { s3Lookup, s3Source } from './s3.ts'
import { spellingsOf } from './spellings.ts'
import { type BasicLookup, fileIn } from './store.ts'

const SOURCES = [filesystemSource, r2Source, httpSource, s3Source, azureSource, jdbcSource]

function sourceNamed(answer: unknown): BuiltInSource {
  const name = text(answer)
  const source = SOURCES.find((candidate) => candidate.name === name)
  expect(source, `the answer must be one of ${SOURCES.map((candidate) => candidate.name).join(', ')}`)
  return source
}

/** The built-in source of the identifier that `delegate` has been told. */
async function builtInSourceFor({ env, settings }: Scope, delegate: DelegateCaller): Promise<BuiltInSource> {
  if (settings['source.delegate']) return lookUp(delegate, 'getSource', sourceNamed)
  return sourceNamed(settings['source.static'] || (env.FILES ? filesystemSource : r2Source).name)
}

/** A plugin's source has an identifier if it takes any spelling of it for its own, or an archive on its path. */
async function inPlugin(source: Source, identifier: string, scope: Scope): Promise<StoredFile | undefined> {
  const names = [identifier, ...archivePaths(identifier).map(({ archive }) => archive)].flatMap(spellingsOf)
  for (const name of names) {
    const claimed = await source.locate(name, scope)
    if (!claimed) continue
    const missing = { location: `${claimed.location} ${identifier}`, read: () => Promise.reject(notFound()) }
    const file = async (key: string) => (key === name ? claimed : ((await source.locate(key, scope)) ?? missing))
    return fileIn({ file }, identifier, scope)
  }
}

/**
 * Where an identifier's master is stored. Nothing is read, so a missing file shows only at the first read.
 * `delegate` is the request's caller; without it, lookup methods see the identifier and no client.
 */
export async function locate(
  identifier: string,
  scope: Scope,
  delegate = callerWithoutClient(identifier, scope),
): Promise<StoredFile> {
  for (const source of scope.extensions.sources) {
    const file = await inPlugin(source, identifier, scope)
    if (file) return file
  }
  return (await builtInSourceFor(scope, delegate)).locate(identifier, scope, delegate)
}

const BASIC_LOOKUPS: Record<string, ((scope: Scope) => BasicLookup | undefined) | undefined> = {
  FilesystemSource: folderLookup,
  R2Source: r2Lookup,
  HttpSource: httpLookup,
  S3Source: s3Lookup,
  AzureStorageSource: azureLookup,
}

/** How the built-in source of an identifier, or of a prefix, makes its keys. Undefined where a delegate makes them. */
export async function basicLookupFor(scope: Scope, delegate: DelegateCaller): Promise<BasicLookup | undefined> {
  return BASIC_LOOKUPS[(await builtInSourceFor(scope, delegate)).name]?.(scope)
}

/** As `locate`, for an archive or a sidecar, whose name does not take the lookup's suffix. */
export async function locateUnsuffixed(
  name: string,
  scope: Scope,
  delegate = callerWithoutClient(name, scope),
): Promise<StoredFile> {
  for (const source of scope.extensions.sources) {
    const file = await inPlugin(source, name, scope)
    if (file) return file
  }
  const lookup = await basicLookupFor(scope, delegate)
  if (!lookup?.suffix) return locate(name, scope, delegate)
  refuseRespelling(lookup.prefix, name)
  return fileIn(lookup.store, lookup.prefix + safeKey(name), scope)
}

/** Whether a name beside this identifier can be looked for: a delegate's lookup might answer it with any file. */
export async function hasFixedKeys(identifier: string, scope: Scope): Promise<boolean> {
  for (const source of scope.extensions.sources) if (await inPlugin(source, identifier, scope)) return true
  return !scope.settings['source.delegate'] && !!(await basicLookupFor(scope, callerWithoutClient(identifier, scope)))
}

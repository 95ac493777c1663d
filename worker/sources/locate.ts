import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { expect, text } from '../delegate/answers.ts'
import { azureSource } from './azure.ts'
import { filesystemSource } from './filesystem.ts'
import { httpSource } from './http.ts'
import { jdbcSource } from './jdbc.ts'
import { type BuiltInSource, callerWithoutClient, lookUp } from './lookup.ts'
import { r2Source } from './r2.ts'
import { s3Source } from './s3.ts'

const SOURCES = [filesystemSource, r2Source, httpSource, s3Source, azureSource, jdbcSource]

function sourceNamed(answer: unknown): BuiltInSource {
  const name = text(answer)
  const source = SOURCES.find((candidate) => candidate.name === name)
  expect(source, `the answer must be one of ${SOURCES.map((candidate) => candidate.name).join(', ')}`)
  return source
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
    const file = await source.locate(identifier, scope)
    if (file) return file
  }
  const { env, settings } = scope
  const source = settings['source.delegate']
    ? await lookUp(delegate, 'getSource', sourceNamed)
    : sourceNamed(settings['source.static'] || (env.FILES ? filesystemSource : r2Source).name)
  return source.locate(identifier, scope, delegate)
}

import { AwsV4Signer } from 'aws4fetch'
import type { S3ObjectInfo } from '../contracts/delegate.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { expect, optional, optionalText, record, text } from '../delegate/answers.ts'
import { digest } from '../digest.ts'
import { misconfigured, notFound } from '../storage/failures.ts'
import { webUrl } from './http.ts'
import { encodeKey, masterKey, refusePastedRespelling } from './keys.ts'
import { basicKey, basicLookup, builtInSource, isScripted, lookUp } from './lookup.ts'
import { fetchUncached, remoteFile } from './remote-file.ts'
import { fileIn, type Store } from './store.ts'
import { childrenNamed, fetchListing, queryOf, textOf } from './xml-listing.ts'

/** S3 takes a signature for 15 minutes, and ours leaves Range out, so one serves many reads. */
const SIGNATURE_LIFE_MS = 60_000
const MAX_SIGNING_KEYS = 64

/** Keys derived from a secret, a day and a region. Each takes four HMACs to make. */
const signingKeys = new Map<string, ArrayBuffer>()

function credentialsOf(object: Bucket, { env, settings }: Scope) {
  const variable = (name: string) => (typeof env[name] === 'string' ? env[name] : undefined)
  if (object.access_key_id)
    return { accessKeyId: object.access_key_id, secretAccessKey: object.secret_access_key ?? '' }
  return {
    accessKeyId: variable('AWS_ACCESS_KEY_ID') || settings['S3Source.access_key_id'],
    secretAccessKey: variable('AWS_SECRET_ACCESS_KEY') || settings['S3Source.secret_key'],
    sessionToken: variable('AWS_SESSION_TOKEN'),
  }
}

function bucketUrl(bucket: string, region: string, endpoint: string): string {
  if (endpoint) return `${endpoint.replace(/\/+$/, '')}/${bucket}`
  // Amazon's certificate covers one label, so a name with dots goes in the path.
  const isLabel = /^[a-z0-9-]+$/.test(bucket)
  return isLabel ? `https://${bucket}.s3.${region}.amazonaws.com` : `https://s3.${region}.amazonaws.com/${bucket}`
}

type Bucket = Omit<S3ObjectInfo, 'key'>

/** A bucket's URL, and what signs a GET under it. What `bucket` leaves out comes from the settings. */
function connect(bucket: Bucket, scope: Scope) {
  const { settings } = scope
  if (!/^\w[\w.-]*$/.test(bucket.bucket)) throw notFound()
  const region = bucket.region || settings['S3Source.region'] || 'us-east-1'
  const credentials = credentialsOf(bucket, scope)
  return {
    base: bucketUrl(bucket.bucket, region, bucket.endpoint || settings['S3Source.endpoint']),
    async sign(url: URL): Promise<Record<string, string>> {
      if (!credentials.accessKeyId) return {}
      if (signingKeys.size > MAX_SIGNING_KEYS) signingKeys.clear()
      const signer = new AwsV4Signer({ url: url.href, service: 's3', region, cache: signingKeys, ...credentials })
      return Object.fromEntries((await signer.sign()).headers)
    },
  }
}

/** An object in any S3-compatible store. */
export function s3File(object: S3ObjectInfo, scope: Scope): StoredFile {
  const { base, sign } = connect(object, scope)
  const url = new URL(`${base}/${encodeKey(masterKey(object.key))}`)
  let signed: { at: number; headers: Record<string, string> } | undefined

  async function signature(): Promise<Record<string, string>> {
    if (!signed || Date.now() - signed.at >= SIGNATURE_LIFE_MS) signed = { at: Date.now(), headers: await sign(url) }
    return signed.headers
  }

  return remoteFile({
    location: `${url.href} ${digest(object.access_key_id, object.secret_access_key)}`,
    send: async (range, signal) => fetchUncached(url, { ...(await signature()), range }, signal),
    settings: scope.settings,
  })
}

/** One page of a bucket's keys, by ListObjectsV2. */
export async function listS3(bucket: Bucket, { prefix, recursive, cursor }: ListRequest, scope: Scope) {
  const { base, sign } = connect(bucket, scope)
  // XML cannot hold every character that a key can, so keys come percent-encoded.
  const query = { 'list-type': '2', 'encoding-type': 'url', prefix, delimiter: !recursive && '/' }
  const url = new URL(`${base}?${queryOf({ ...query, 'continuation-token': cursor })}`)
  const root = await fetchListing(
    'ListBucketResult',
    async (signal) => fetchUncached(url, await sign(url), signal),
    scope,
  )
  const isEncoded = textOf(root, 'EncodingType') === 'url'
  const decoded = (name: string) => (isEncoded ? (new URLSearchParams(`=${name}`).get('') ?? '') : name)
  return {
    files: childrenNamed(root, 'Contents').map((object) => ({
      identifier: decoded(textOf(object, 'Key')),
      version: textOf(object, 'ETag') || undefined,
    })),
    folders: childrenNamed(root, 'CommonPrefixes').map((folder) => decoded(textOf(folder, 'Prefix'))),
    cursor: textOf(root, 'NextContinuationToken') || undefined,
  } satisfies ListPage
}

const s3Store = (bucket: Bucket, scope: Scope): Store => ({
  file: (key) => s3File({ ...bucket, key }, scope),
  list: (request) => listS3(bucket, request, scope),
})

function configuredStore(scope: Scope): Store {
  const bucket = scope.settings['S3Source.BasicLookupStrategy.bucket.name']
  if (!bucket) throw misconfigured('S3Source.BasicLookupStrategy.bucket.name is blank')
  return s3Store({ bucket }, scope)
}

export const s3Lookup = (scope: Scope) => basicLookup('S3Source', scope.settings, () => configuredStore(scope))

function scriptedObject(answer: unknown): S3ObjectInfo {
  const info = record(answer)
  const region = optionalText(info.region, 'region')
  expect(/^[\w-]*$/.test(region ?? ''), 'region must be letters, digits and hyphens')
  return {
    bucket: text(info.bucket, 'bucket'),
    key: text(info.key, 'key'),
    endpoint: optional((value) => webUrl(value, 'endpoint').href)(info.endpoint),
    region,
    access_key_id: optionalText(info.access_key_id, 'access_key_id'),
    secret_access_key: optionalText(info.secret_access_key, 'secret_access_key'),
  }
}

export const s3Source = builtInSource('S3Source', async (identifier, scope, delegate) => {
  const { settings } = scope
  if (isScripted('S3Source', settings)) {
    const object = await lookUp(delegate, 'getS3SourceObjectInfo', scriptedObject)
    refusePastedRespelling(object.key, identifier)
    return fileIn(s3Store(object, scope), object.key, scope)
  }
  return fileIn(configuredStore(scope), basicKey('S3Source', identifier, settings), scope)
})

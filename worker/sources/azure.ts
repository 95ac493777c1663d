import { createHmac } from 'node:crypto'
import type { XmlElement } from '@rgrove/parse-xml'
import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { text } from '../delegate/answers.ts'
import type { Settings } from '../settings/schema.ts'
import { misconfigured } from '../storage/failures.ts'
import { clientUrl, fileAtResource, lookUpResource } from './http.ts'
import { encodeKey, refusePastedRespelling, safeKey } from './keys.ts'
import { basicKey, basicLookup, builtInSource, isScripted, lookUp } from './lookup.ts'
import { fetchUncached, remoteFile } from './remote-file.ts'
import { fileIn, type Store } from './store.ts'
import { childrenNamed, fetchListing, queryOf, textOf } from './xml-listing.ts'

const API_VERSION = '2021-08-06'

/** The Authorization of a GET under the Shared Key scheme. `headers` are all `x-ms-` ones. */
function sharedKey(url: URL, headers: Record<string, string>, account: string, key: string): string {
  const lines = (pairs: Iterable<[string, string]>) => Array.from(pairs, (pair) => pair.join(':')).sort()
  // Eleven standard headers are signed by position. We send none of them.
  const standard = new Array(11).fill('')
  const resource = [`/${account}${url.pathname}`, ...lines(url.searchParams)]
  const message = ['GET', ...standard, ...lines(Object.entries(headers)), ...resource].join('\n')
  return `SharedKey ${account}:${createHmac('sha256', Buffer.from(key, 'base64')).update(message).digest('base64')}`
}

/** A container's URL, and what sends a GET under it: with the account's key, with a SAS token, or anonymously. */
function connect(container: string, settings: Settings) {
  const account = settings['AzureStorageSource.account_name']
  const accountKey = settings['AzureStorageSource.account_key']
  if (!account || !container) throw misconfigured('AzureStorageSource needs account_name and container_name')
  const endpoint = settings['AzureStorageSource.endpoint'] || `https://${account}.blob.core.windows.net`
  return {
    base: `${endpoint.replace(/\/+$/, '')}/${encodeKey(safeKey(container))}`,
    get(address: string, signal: AbortSignal, range?: string): Promise<Response> {
      const url = new URL(address)
      const headers = { 'x-ms-date': new Date().toUTCString(), 'x-ms-version': API_VERSION }
      const sent = range ? { ...headers, 'x-ms-range': range } : headers
      if (accountKey)
        return fetchUncached(url, { ...sent, authorization: sharedKey(url, sent, account, accountKey) }, signal)
      url.search = [url.search, settings['AzureStorageSource.sas_token'].replace(/^\?/, '')].filter(Boolean).join('&')
      return fetchUncached(url, sent, signal)
    },
  }
}

/** A blob in the configured account. Its range goes in `x-ms-range`: a proxy may change `Range` and break the signature. */
export function azureFile(container: string, key: string, settings: Settings): StoredFile {
  const { base, get } = connect(container, settings)
  const location = `${base}/${encodeKey(safeKey(key))}`
  return remoteFile({ location, send: (range, signal) => get(location, signal, range), settings })
}

/** Azure percent-encodes the names that XML cannot hold. */
function nameOf(item: XmlElement): string {
  const [name] = childrenNamed(item, 'Name')
  return name?.attributes.Encoded === 'true' ? decodeURIComponent(name.text) : (name?.text ?? '')
}

/** One page of a container's keys, by List Blobs. */
export async function listAzure(container: string, request: ListRequest, scope: Scope): Promise<ListPage> {
  const { base, get } = connect(container, scope.settings)
  const { prefix, recursive, cursor: marker } = request
  const query = { restype: 'container', comp: 'list', maxresults: '1000', prefix, marker, delimiter: !recursive && '/' }
  const root = await fetchListing('EnumerationResults', (signal) => get(`${base}?${queryOf(query)}`, signal), scope)
  const [blobs] = childrenNamed(root, 'Blobs')
  return {
    files: childrenNamed(blobs, 'Blob').map((blob) => ({
      identifier: nameOf(blob),
      version: textOf(childrenNamed(blob, 'Properties')[0], 'Etag') || undefined,
    })),
    folders: childrenNamed(blobs, 'BlobPrefix').map(nameOf),
    cursor: textOf(root, 'NextMarker') || undefined,
  }
}

function azureStore(scope: Scope): Store {
  const container = scope.settings['AzureStorageSource.container_name']
  return {
    file: (key) => azureFile(container, key, scope.settings),
    list: (request) => listAzure(container, request, scope),
  }
}

export const azureLookup = (scope: Scope) =>
  scope.settings['AzureStorageSource.account_name']
    ? basicLookup('AzureStorageSource', scope.settings, () => azureStore(scope))
    : undefined

export const azureSource = builtInSource('AzureStorageSource', async (identifier, scope, delegate) => {
  const { settings } = scope
  const scripted = isScripted('AzureStorageSource', settings)
  const method = 'getAzureStorageSourceBlobKey'
  // With no account, the key is a whole SAS URL.
  if (!settings['AzureStorageSource.account_name'])
    return fileAtResource(
      scripted ? await lookUpResource(identifier, delegate, method) : clientUrl(identifier, scope),
      scope,
    )
  const key = scripted ? await lookUp(delegate, method, text) : basicKey('AzureStorageSource', identifier, settings)
  if (scripted) refusePastedRespelling(key, identifier)
  return fileIn(azureStore(scope), key, scope)
})

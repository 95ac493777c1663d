import { createHmac } from 'node:crypto'
import type { StoredFile } from '../contracts/file.ts'
import { text } from '../delegate/answers.ts'
import type { Settings } from '../settings/schema.ts'
import { misconfigured } from '../storage/failures.ts'
import { clientUrl, httpFile, lookUpResource } from './http.ts'
import { encodeKey, refusePastedRespelling, safeKey } from './keys.ts'
import { basicKey, builtInSource, isScripted, lookUp } from './lookup.ts'
import { fetchUncached, remoteFile } from './remote-file.ts'

const API_VERSION = '2021-08-06'

/** The headers of a ranged Get Blob under the Shared Key scheme. */
function signedHeaders(url: URL, range: string, account: string, key: string): Record<string, string> {
  const headers = { 'x-ms-date': new Date().toUTCString(), 'x-ms-version': API_VERSION }
  // Eleven standard headers are signed by position. Range, the last, is the only one that we send.
  const standard = [...new Array(10).fill(''), range]
  const canonical = Object.entries(headers).map(([name, value]) => `${name}:${value}`)
  const message = ['GET', ...standard, ...canonical, `/${account}${url.pathname}`].join('\n')
  const signature = createHmac('sha256', Buffer.from(key, 'base64')).update(message).digest('base64')
  return { ...headers, range, authorization: `SharedKey ${account}:${signature}` }
}

/** A blob in the configured account, read with its key, with a SAS token, or anonymously. */
export function azureFile(container: string, key: string, settings: Settings): StoredFile {
  const account = settings['AzureStorageSource.account_name']
  const accountKey = settings['AzureStorageSource.account_key']
  if (!account || !container) throw misconfigured('AzureStorageSource needs account_name and container_name')
  const endpoint = settings['AzureStorageSource.endpoint'] || `https://${account}.blob.core.windows.net`
  const location = `${endpoint.replace(/\/+$/, '')}/${encodeKey(safeKey(`${container}/${key}`))}`
  const url = new URL(location)
  if (!accountKey) url.search = settings['AzureStorageSource.sas_token']
  const headers = (range: string) =>
    accountKey ? signedHeaders(url, range, account, accountKey) : { 'x-ms-version': API_VERSION, range }
  return remoteFile({ location, send: (range, signal) => fetchUncached(url, headers(range), signal), settings })
}

export const azureSource = builtInSource('AzureStorageSource', async (identifier, { settings }, delegate) => {
  const scripted = isScripted('AzureStorageSource', settings)
  const method = 'getAzureStorageSourceBlobKey'
  // With no account, the key is a whole SAS URL.
  if (!settings['AzureStorageSource.account_name'])
    return httpFile(
      scripted ? await lookUpResource(identifier, delegate, method) : clientUrl(identifier, settings),
      settings,
    )
  const key = scripted ? await lookUp(delegate, method, text) : basicKey('AzureStorageSource', identifier, settings)
  if (scripted) refusePastedRespelling(key, identifier)
  return azureFile(settings['AzureStorageSource.container_name'], key, settings)
})

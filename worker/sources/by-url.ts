import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { notFound } from '../storage/failures.ts'
import { azureFile, listAzure } from './azure.ts'
import { folderFile, listFolder } from './filesystem.ts'
import { httpFile } from './http.ts'
import { encodeKey, safeKey } from './keys.ts'
import { r2File } from './r2.ts'
import { listR2 } from './r2-source.ts'
import { listS3, s3File } from './s3.ts'

const GOOGLE_ENDPOINT = 'https://storage.googleapis.com'
const STORAGE_URL = /^(\w+):\/\/([^/]*)(?:\/(.*))?$/s

/**
 * The file at a storage URL whose scheme and host the operator chose. The path is a literal key, not percent-encoded.
 *
 * @example
 * fileAtUrl('s3://bucket/maps/sheet 1.jp2', scope) // also file://, r2://BINDING/, gs://, azblob:// and http(s)://
 */
export function fileAtUrl(url: string, scope: Scope): StoredFile {
  const { settings } = scope
  const [, scheme, host, key = ''] = STORAGE_URL.exec(url) ?? []
  switch (scheme?.toLowerCase()) {
    case 'file':
      return folderFile(key ? `${host}/${key}` : host, scope)
    case 'r2':
      return r2File({ bucket: host, key }, scope)
    case 's3':
      return s3File({ bucket: host, key }, scope)
    case 'gs':
      return s3File({ bucket: host, key, endpoint: GOOGLE_ENDPOINT }, scope)
    case 'azblob':
      return azureFile(host, key, settings)
    case 'http':
    case 'https':
      return httpFile({ url: new URL(`${scheme}://${host}/${encodeKey(safeKey(key))}`) }, settings)
    default:
      throw notFound()
  }
}

/** Lists the storage that the request's prefix, a URL as above, is in. Names come back as keys, which end the prefix's. */
export function listAtUrl(request: ListRequest, scope: Scope): { key: string; page?: Promise<ListPage> } {
  const [, scheme, host, path] = STORAGE_URL.exec(request.prefix) ?? []
  const key = scheme?.toLowerCase() === 'file' ? request.prefix.slice('file://'.length) : path
  const keyed = { ...request, prefix: key }
  const lists: Record<string, () => Promise<ListPage>> = {
    file: () => listFolder(keyed, scope),
    r2: () => listR2(host, keyed, scope),
    s3: () => listS3({ bucket: host }, keyed, scope),
    gs: () => listS3({ bucket: host, endpoint: GOOGLE_ENDPOINT }, keyed, scope),
    azblob: () => listAzure(host, keyed, scope),
  }
  return { key, page: key === undefined ? undefined : lists[scheme.toLowerCase()]?.() }
}

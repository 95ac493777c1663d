import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { notFound } from '../storage/failures.ts'
import { azureFile } from './azure.ts'
import { folderFile } from './filesystem.ts'
import { httpFile } from './http.ts'
import { encodeKey, safeKey } from './keys.ts'
import { r2File } from './r2.ts'
import { s3File } from './s3.ts'

const GOOGLE_ENDPOINT = 'https://storage.googleapis.com'

/**
 * The file at a storage URL whose scheme and host the operator chose. The path is a literal key, not percent-encoded.
 *
 * @example
 * fileAtUrl('s3://bucket/maps/sheet 1.jp2', scope) // also file://, r2://BINDING/, gs://, azblob:// and http(s)://
 */
export function fileAtUrl(url: string, scope: Scope): StoredFile {
  const { settings } = scope
  const [, scheme, host, key = ''] = /^(\w+):\/\/([^/]*)(?:\/(.*))?$/s.exec(url) ?? []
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

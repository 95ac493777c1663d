import { createHash } from 'node:crypto'
import { setTimeout as delay } from 'node:timers/promises'
import { AwsClient } from 'aws4fetch'
import { encodeKey } from '../../worker/sources/keys.ts'
import { codeOf, UsageError } from '../errors.ts'

const ATTEMPTS = 4
const FIRST_WAIT_MS = 250

export interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  region?: string
}

/** Storage refused a request, or could not be reached. */
export class StorageError extends UsageError {
  /** S3's name for the error, such as `NoSuchUpload`. */
  readonly code: string
  readonly status?: number

  constructor(message: string, code: string, status?: number) {
    super(message)
    this.code = code
    this.status = status
  }
}

interface Call {
  method: string
  key?: string
  query?: Record<string, string>
  headers?: Record<string, string>
  body?: Uint8Array<ArrayBuffer> | string
}

const element = (xml: string, name: string) => new RegExp(`<${name}>([^<]*)</${name}>`).exec(xml)?.[1]

const checksum = (body: Uint8Array) => ({ 'Content-MD5': createHash('md5').update(body).digest('base64') })

/** The few calls of the S3 API that an upload needs. None of them deletes an object. */
export class S3Bucket {
  readonly #url: string
  readonly #client: AwsClient

  /** `url` is the endpoint with the bucket's name as the end of its path. */
  constructor(url: string, credentials: Credentials) {
    this.#url = url
    this.#client = new AwsClient({ region: 'auto', ...credentials, service: 's3' })
  }

  /** Fails with the reason if the bucket is missing or the credentials are wrong. A HEAD request would give none. */
  async check(): Promise<void> {
    await this.#call({ method: 'GET', query: { 'list-type': '2', 'max-keys': '1' } })
  }

  async head(key: string): Promise<Headers | undefined> {
    try {
      return (await this.#call({ method: 'HEAD', key })).headers
    } catch (error) {
      if (error instanceof StorageError && error.status === 404) return undefined
      throw error
    }
  }

  async put(key: string, body: Uint8Array<ArrayBuffer>, headers: Record<string, string>): Promise<void> {
    await this.#call({ method: 'PUT', key, body, headers: { ...headers, ...checksum(body) } })
  }

  async startUpload(key: string, headers: Record<string, string>): Promise<string> {
    const { text } = await this.#call({ method: 'POST', key, query: { uploads: '' }, headers })
    const uploadId = element(text, 'UploadId')
    if (!uploadId) throw new StorageError('Storage did not answer as S3 does', 'MalformedResponse')
    return uploadId
  }

  /** Returns the part's ETag. */
  async putPart(key: string, uploadId: string, part: number, body: Uint8Array<ArrayBuffer>): Promise<string> {
    const query = { partNumber: String(part), uploadId }
    const { headers } = await this.#call({ method: 'PUT', key, query, body, headers: checksum(body) })
    return headers.get('ETag') ?? ''
  }

  async completeUpload(key: string, uploadId: string, etags: readonly string[]): Promise<void> {
    const parts = etags.map((etag, index) => `<Part><PartNumber>${index + 1}</PartNumber><ETag>${etag}</ETag></Part>`)
    const body = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`
    await this.#call({ method: 'POST', key, query: { uploadId }, body, headers: { 'Content-Type': 'application/xml' } })
  }

  /** Drops the parts of an unfinished upload. */
  async abortUpload(key: string, uploadId: string): Promise<void> {
    await this.#call({ method: 'DELETE', key, query: { uploadId } })
  }

  async #call(call: Call): Promise<{ headers: Headers; text: string }> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#attempt(call)
      } catch (error) {
        const { status = 503 } = error as StorageError
        const passing = [408, 429, 500, 502, 503, 504].includes(status)
        if (!passing || attempt === ATTEMPTS) throw error
        await delay(FIRST_WAIT_MS * 2 ** (attempt - 1))
      }
    }
  }

  async #attempt({ method, key, query, headers, body }: Call) {
    const url = `${this.#url}${key ? `/${encodeKey(key)}` : ''}${query ? `?${new URLSearchParams(query)}` : ''}`
    const signed = await this.#client.sign(url, { method, headers })
    let response: Response
    let text: string
    try {
      // A compressed answer would lose the object's length and weaken its ETag.
      signed.headers.set('Accept-Encoding', 'identity')
      response = await fetch(url, { method, headers: signed.headers, body, redirect: 'manual' })
      text = await response.text()
    } catch (error) {
      const cause = codeOf((error as Error).cause) ?? (error as Error).message
      throw new StorageError(`${new URL(url).host} could not be reached (${cause})`, 'Unreachable')
    }
    // Completing an upload can fail after its status of 200 was sent.
    if (response.ok && !text.includes('<Error>')) return { headers: response.headers, text }
    const code = element(text, 'Code') ?? String(response.status)
    const reason = element(text, 'Message') ?? response.statusText
    throw new StorageError(`Storage answered ${code}: ${reason}`, code, response.ok ? 500 : response.status)
  }
}

import { createHash } from 'node:crypto'
import { createReadStream, statSync } from 'node:fs'
import { UsageError } from '../errors.ts'

/** One version of a file on disk. It is only ever read. */
export class LocalFile {
  readonly path: string
  readonly size: number
  readonly modified: string
  #md5?: Promise<string>

  constructor(path: string) {
    const { size, mtimeMs } = statSync(path)
    this.path = path
    this.size = size
    this.modified = String(mtimeMs)
  }

  md5(): Promise<string> {
    this.#md5 ??= (async () => {
      const hash = createHash('md5')
      for await (const chunk of createReadStream(this.path, { highWaterMark: 2 ** 20 })) hash.update(chunk)
      return hash.digest('hex')
    })()
    return this.#md5
  }

  /** Cut at the end of the file. Throws if the file is no longer this version. */
  async read(start: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
    const chunks = await createReadStream(this.path, {
      start,
      end: start + length - 1,
      highWaterMark: length,
    }).toArray()
    const { size, modified } = new LocalFile(this.path)
    if (size !== this.size || modified !== this.modified) throw new UsageError('It changed while it was being read')
    return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)
  }
}

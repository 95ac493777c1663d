import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { digest } from '../../worker/digest.ts'

const VERSION = 1

/** How far a multipart upload has come. */
export interface Progress {
  uploadId: string
  /** Of the whole file, so that parts of two versions are never joined. */
  md5: string
  partBytes: number
  /** By part, from the first; null where it is still to be sent. */
  etags: (string | null)[]
}

/** The record of one unfinished upload. It is kept in the user's cache folder, as the masters' may be read-only. */
export class Journal {
  readonly #path: string

  constructor(destination: string, key: string) {
    const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache')
    this.#path = join(cache, 'edgeloupe/uploads', `${digest(destination, key)}.json`)
  }

  /** A record that is missing or damaged only means starting again. */
  read(): Progress | undefined {
    try {
      const { version, ...progress } = JSON.parse(readFileSync(this.#path, 'utf8'))
      return version === VERSION && Array.isArray(progress.etags) ? progress : undefined
    } catch {
      return undefined
    }
  }

  write(progress: Progress): void {
    mkdirSync(dirname(this.#path), { recursive: true })
    const draft = `${this.#path}.${process.pid}`
    writeFileSync(draft, JSON.stringify({ version: VERSION, ...progress }))
    renameSync(draft, this.#path)
  }

  remove(): void {
    rmSync(this.#path, { force: true })
  }
}

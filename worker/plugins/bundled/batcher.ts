import type { Scope } from '../../contracts/scope.ts'
import type { Logger } from '../../runtime/log.ts'
import { sleep } from '../../runtime/timeout.ts'

const MAX_LINES = 10_000
const MAX_CHARACTERS = 2_000_000
const MAX_RETRY_SECONDS = 256
/** The runtime ends a request's background work this long after its response. */
const LINGER_MS = 30_000
const SEND_MS = 8000

/** Gathers lines from many requests and sends them together, from the background work of one of those requests. */
export class Batcher {
  readonly #what: string
  readonly #send: (lines: string[], signal: AbortSignal) => Promise<void>
  readonly #lines: string[] = []
  #characters = 0
  #dropped = 0
  #failures = 0
  #retryAt = 0
  /** Until then, some request has undertaken to flush. If its work was cut short, a later one takes over. */
  #coveredUntil = 0

  constructor(what: string, send: (lines: string[], signal: AbortSignal) => Promise<void>) {
    this.#what = what
    this.#send = send
  }

  add(line: string, { settings, log, waitUntil }: Pick<Scope, 'settings' | 'log' | 'waitUntil'>): void {
    this.#keep(line)
    const now = Date.now()
    const waitMs = Math.max(settings['plugins.flush_seconds'] * 1000, this.#retryAt - now)
    // A retry that is further off than this request can wait is left to a later one.
    if (now < this.#coveredUntil || waitMs > LINGER_MS - SEND_MS) return
    this.#coveredUntil = now + LINGER_MS
    waitUntil(this.#flushAfter(waitMs, now + LINGER_MS, log))
  }

  async #flushAfter(waitMs: number, deadline: number, log: Logger): Promise<void> {
    await sleep(waitMs)
    this.#coveredUntil = 0
    if (await this.flush(log)) return
    const now = Date.now()
    if (now < this.#coveredUntil || this.#retryAt + SEND_MS > deadline) return
    this.#coveredUntil = deadline
    await this.#flushAfter(this.#retryAt - now, deadline, log)
  }

  /** Whether everything was sent. What was not is kept for the next try. */
  async flush(log: Logger): Promise<boolean> {
    const lines = this.#takeAll()
    if (lines.length === 0) return true
    try {
      await this.#send(lines, AbortSignal.timeout(SEND_MS))
      if (this.#dropped) log.warn(`${this.#dropped} of the oldest ${this.#what} were dropped`)
      this.#failures = this.#dropped = this.#retryAt = 0
      return true
    } catch (error) {
      const seconds = Math.min(MAX_RETRY_SECONDS, 2 ** ++this.#failures)
      this.#retryAt = Date.now() + seconds * 1000
      for (const line of [...lines, ...this.#takeAll()]) this.#keep(line)
      log.warn(`Could not send ${lines.length} ${this.#what}; the next try is in ${seconds} s or more: ${error}`)
      return false
    }
  }

  #takeAll(): string[] {
    this.#characters = 0
    return this.#lines.splice(0)
  }

  #keep(line: string): void {
    this.#lines.push(line)
    this.#characters += line.length
    for (; this.#lines.length > MAX_LINES || this.#characters > MAX_CHARACTERS; this.#dropped++)
      this.#characters -= this.#lines.shift()?.length ?? 0
  }
}

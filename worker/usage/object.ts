import { DurableObject } from 'cloudflare:workers'
import type { Env } from '../contracts/scope.ts'
import { sleep } from '../runtime/timeout.ts'
import { type DayTotals, Ledger, type UsageBatch } from './ledger.ts'
import type { LedgerReport, Period } from './report.ts'
import type { UsageLedger } from './reporter.ts'

/** Each row written is billed, so the batches of one second share a save. */
const SAVE_GAP_MS = 1000

/**
 * The part of `Coordinator` that keeps the ledger. It runs in an instance of its own, so that reports never wait
 * behind a task, and it needs no class or binding that a deployment does not already have.
 */
export class LedgerObject extends DurableObject<Env> implements UsageLedger {
  #ledger?: Ledger
  #saving?: Promise<void>
  #savedAt = 0

  /** Answers once the batch is stored. */
  async addUsage(batch: UsageBatch): Promise<DayTotals> {
    this.#opened.add(batch, Date.now())
    this.#saving ??= this.#saveSoon()
    await this.#saving
    return this.#opened.dayTotals(Date.now())
  }

  async usageReport(period: Period): Promise<LedgerReport> {
    return this.#opened.report(period, Date.now())
  }

  get #opened(): Ledger {
    this.#ledger ??= new Ledger(this.ctx.storage.kv)
    return this.#ledger
  }

  async #saveSoon(): Promise<void> {
    await sleep(this.#savedAt + SAVE_GAP_MS - Date.now())
    this.#saving = undefined
    this.#savedAt = Date.now()
    this.#opened.save(this.#savedAt)
  }
}

import { sleep } from '../runtime/timeout.ts'
import type { GroupStore } from './group-store.ts'
import { emptyManifest, isComplete, type Manifest } from './manifest.ts'
import { WRITE_GAP_MS, type Writing } from './store.ts'

const RENEW_MS = 3000
/** A run that the runtime has ended holds its claim no longer than this. */
const CLAIM_MS = 20_000

/**
 * The right to add to a pyramid, among all isolates. It is a time in the manifest, which is only ever replaced on
 * condition that nobody else has replaced it. Each renewal also saves the progress.
 */
export class PyramidClaim implements Writing {
  readonly manifest: Manifest
  readonly #store: GroupStore
  readonly #onLost: (reason: unknown) => void
  #etag?: string
  #saved = 0
  #renewal: Promise<void> = Promise.resolve()
  #timer?: ReturnType<typeof setTimeout>
  #ended = false

  private constructor(store: GroupStore, manifest: Manifest, onLost: (reason: unknown) => void) {
    this.manifest = manifest
    this.#store = store
    this.#onLost = onLost
  }

  /** Undefined if the pyramid is complete or another run has it. `onLost` is called if a renewal fails. */
  static async take(store: GroupStore, onLost: (reason: unknown) => void): Promise<PyramidClaim | undefined> {
    const { manifest = emptyManifest(store.shape), etag, claimedUntil } = await store.load()
    if (isComplete(manifest, store.shape)) return void store.remember(manifest)
    if (claimedUntil > Date.now()) return undefined
    const claim = new PyramidClaim(store, manifest, onLost)
    claim.#etag = etag
    if (!(await claim.#save(CLAIM_MS))) return undefined
    store.remember(manifest)
    claim.#renewLater()
    return claim
  }

  /** Saves the progress, and keeps other runs away for `restMs`. */
  async release(restMs = WRITE_GAP_MS): Promise<void> {
    this.#ended = true
    clearTimeout(this.#timer)
    await this.#renewal
    if (!this.#etag) return
    await sleep(this.#saved + WRITE_GAP_MS - Date.now())
    await this.#save(restMs)
  }

  async #save(forMs: number): Promise<boolean> {
    this.manifest.claimedUntil = Date.now() + forMs
    try {
      this.#etag = await this.#store.save(this.manifest, this.#etag)
    } finally {
      this.#saved = Date.now()
    }
    return this.#etag !== undefined
  }

  #renewLater(): void {
    const renew = async () => {
      if (!(await this.#save(CLAIM_MS))) throw new Error('another run has taken over')
      if (!this.#ended) this.#renewLater()
    }
    this.#timer = setTimeout(() => {
      this.#renewal = renew().catch(this.#onLost)
    }, RENEW_MS)
  }
}

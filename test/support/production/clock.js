// In production a request's clock moves only on I/O, and to the time that a timer was set for. Its timers follow that
// clock, so they run in order but ever later while it computes.
export const real = {
  now: Date.now,
  setTimeout: setTimeout.bind(globalThis),
  clearTimeout: clearTimeout.bind(globalThis),
}

/** Above any number that the runtime gives its own timers. */
let lastTimer = 2 ** 30

export class RequestClock {
  now = real.now()
  /** The earliest first. */
  #timers = []
  #armed

  /** Never past a timer that has not run. */
  afterIo() {
    this.now = Math.max(this.now, Math.min(real.now(), this.#timers[0]?.due ?? Number.POSITIVE_INFINITY))
  }

  set(callback, ms, repeats, id = ++lastTimer) {
    const timer = { id, callback, ms, repeats, due: this.now + Math.max(0, ms || 0) }
    this.#timers.splice(this.#timers.findLastIndex(({ due }) => due <= timer.due) + 1, 0, timer)
    if (this.#timers[0] === timer) this.#arm()
    return id
  }

  clear(id) {
    const [first] = this.#timers
    this.#timers = this.#timers.filter((timer) => timer.id !== id)
    if (first?.id === id) this.#arm()
  }

  #arm() {
    if (this.#armed) real.clearTimeout(this.#armed)
    this.#armed = this.#timers[0] && real.setTimeout(() => this.#run(), this.#timers[0].due - real.now())
  }

  #run() {
    const { id, callback, ms, repeats, due } = this.#timers.shift()
    this.now = Math.max(this.now, due)
    if (repeats) this.set(callback, ms, true, id)
    this.#arm()
    callback()
  }
}

let installed = false

/** From now on, time and timers are those of `currentClock()` wherever it gives one. */
export function installClocks(currentClock) {
  if (installed) return
  installed = true
  Date.now = () => currentClock()?.now ?? real.now()
  performance.now = Date.now
  for (const [kind, repeats] of [
    ['Timeout', false],
    ['Interval', true],
  ]) {
    const [set, clear] = [`set${kind}`, `clear${kind}`].map((name) => globalThis[name].bind(globalThis))
    globalThis[`set${kind}`] = (callback, ms, ...rest) =>
      currentClock()?.set(() => callback(...rest), ms, repeats) ?? set(callback, ms, ...rest)
    globalThis[`clear${kind}`] = (id) => (id > 2 ** 30 ? currentClock()?.clear(id) : clear(id ?? null))
  }
}

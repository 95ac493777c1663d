/** A name, its count since it was last let in, and the most that it may have had before. */
export type Ranked = [name: string, count: number, earlier: number]

export interface RankingData {
  readonly entries: readonly Ranked[]
  /** The most that a name which is not listed may have had. */
  readonly floor: number
}

/**
 * The most frequent of any number of names, in bounded room (the Space-Saving algorithm, pruned in batches).
 * A name with more than one in `capacity` of all counts is never lost, however late it comes.
 */
export class Ranking {
  readonly #capacity: number
  readonly #entries: Map<string, Ranked>
  #floor: number

  constructor(capacity: number, { entries, floor }: RankingData = { entries: [], floor: 0 }) {
    this.#capacity = capacity
    this.#entries = new Map(entries.map((entry) => [entry[0], [...entry]]))
    this.#floor = floor
  }

  add(name: string, count = 1): void {
    const entry = this.#entries.get(name)
    if (entry) entry[1] += count
    else this.#entries.set(name, [name, count, this.#floor])
    if (this.#entries.size >= 2 * this.#capacity) this.#prune()
  }

  /** The counts are exact until a name has been pruned, and never too high. */
  top(length = this.#capacity): { name: string; count: number }[] {
    const sorted = [...this.#entries.values()].sort((a, b) => b[1] - a[1])
    return sorted.slice(0, length).map(([name, count]) => ({ name, count }))
  }

  toData(): RankingData {
    this.#prune()
    return { entries: [...this.#entries.values()], floor: this.#floor }
  }

  #prune(): void {
    const most = ([, count, earlier]: Ranked) => count + earlier
    const dropped = [...this.#entries.values()].sort((a, b) => most(b) - most(a)).slice(this.#capacity)
    for (const [name] of dropped) this.#entries.delete(name)
    if (dropped.length > 0) this.#floor = most(dropped[0])
  }
}

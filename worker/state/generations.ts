/** Past this many, the oldest purged item is merged into its group, so that the record stays small. */
const MAX_ITEMS = 2000
/** Three hex digits make 4,096 groups. */
const GROUP_DIGITS = 3

/**
 * When things were last purged. Cache keys hold these numbers, so a purge reaches caches that it cannot delete from.
 * An item is a digest of an identifier.
 */
export interface Generations {
  /** The last purge of any kind. */
  readonly latest: number
  readonly all: number
  /** Descriptions and indexes alone. */
  readonly info: number
  /** Oldest first. */
  readonly items: Readonly<Record<string, number>>
  readonly groups: Readonly<Record<string, number>>
}

export type PurgeTarget = 'all' | 'info' | { readonly item: string }

export const NEVER_PURGED: Generations = { latest: 0, all: 0, info: 0, items: {}, groups: {} }

/** The generation of an item's derivatives and pyramids. It never falls. */
export const generationOf = ({ all, items, groups }: Generations, item: string): number =>
  Math.max(all, items[item] ?? 0, groups[item.slice(0, GROUP_DIGITS)] ?? 0)

export const infoGenerationOf = (generations: Generations, item: string): number =>
  Math.max(generations.info, generationOf(generations, item))

/** `generation` is higher than any before it. */
export function afterPurge(before: Generations, target: PurgeTarget, generation: number): Generations {
  if (target === 'all') return { ...NEVER_PURGED, latest: generation, all: generation }
  if (target === 'info') return { ...before, latest: generation, info: generation }
  const items = Object.entries(before.items).filter(([item]) => item !== target.item)
  items.push([target.item, generation])
  const merged = items.splice(0, items.length - MAX_ITEMS).map(([item, when]) => [item.slice(0, GROUP_DIGITS), when])
  const groups = { ...before.groups, ...Object.fromEntries(merged) }
  return { ...before, latest: generation, items: Object.fromEntries(items), groups }
}

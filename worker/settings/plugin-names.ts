export const BUNDLED_PLUGINS = ['datadog', 'example-decoder', 'example-streamer', 'json-tracer'] as const

export type BundledName = (typeof BUNDLED_PLUGINS)[number]

const MAX_PATTERN_LENGTH = 40

function matching(pattern: string): BundledName[] {
  const expression = pattern.replace(/\*+/g, '*').replace(/[*?]/g, (wildcard) => (wildcard === '*' ? '.*' : '.'))
  const plain = pattern.length <= MAX_PATTERN_LENGTH && /^[\w*?-]+$/.test(pattern)
  const names = plain ? BUNDLED_PLUGINS.filter((name) => new RegExp(`^${expression}$`).test(name)) : []
  if (names.length === 0 && !(plain && /[*?]/.test(pattern)))
    throw new Error(`names "${pattern}", which is not one of ${BUNDLED_PLUGINS.join(', ')}`)
  return names
}

/** The plugins that a list of names and patterns picks: in its order, and alphabetically within a pattern. */
export function pickPlugins(list: string): { names: BundledName[]; unmatched: string[] } {
  const patterns = list.split(/[\s,]+/).filter((pattern) => pattern && pattern !== '-')
  const names = patterns.flatMap(matching)
  const repeated = names.find((name, index) => names.indexOf(name) !== index)
  if (repeated) throw new Error(`names ${repeated} twice`)
  return { names, unmatched: patterns.filter((pattern) => matching(pattern).length === 0) }
}

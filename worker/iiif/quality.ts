import type { Quality } from './plan.ts'
import { badParameter } from './syntax.ts'
import type { ApiVersion } from './version.ts'

const MODERN = { bitonal: 'bitonal', color: 'color', default: 'color', gray: 'gray' } as const

/** Each version's names for the qualities. */
export const QUALITY_NAMES: Record<ApiVersion, Readonly<Record<string, Quality>>> = {
  1: { bitonal: 'bitonal', color: 'color', grey: 'gray', native: 'color' },
  2: MODERN,
  3: MODERN,
}

/** Section 4.4. */
export function parseQuality(text: string, version: ApiVersion): Quality {
  const names = QUALITY_NAMES[version]
  const name = text.toLowerCase()
  // RAIS takes the 1.1 name in API 2, and its users' URLs keep working.
  if (version === 2 && name === 'native') return 'color'
  if (!Object.hasOwn(names, name)) throw badParameter('quality', text, `use ${Object.keys(names).join(', ')}`)
  return names[name]
}

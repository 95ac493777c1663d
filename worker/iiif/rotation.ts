import { badParameter, DECIMAL } from './syntax.ts'
import type { ApiVersion } from './version.ts'

export interface Rotation {
  readonly mirror: boolean
  readonly degrees: number
}

const ROTATION = new RegExp(`^(!?)${DECIMAL}$`)

/** Section 4.3. Angles are kept to ten decimals, the most that the specification advises. */
export function parseRotation(text: string, version: ApiVersion): Rotation {
  const [, mirror, degrees] = ROTATION.exec(text) ?? []
  if (!(Number(degrees) <= 360) || (mirror && version === 1))
    throw badParameter('rotation', text, `use degrees from 0 to 360${version > 1 ? ', with ! in front to mirror' : ''}`)
  return { mirror: Boolean(mirror), degrees: Number(Number(degrees).toFixed(10)) % 360 }
}

export const formatRotation = ({ mirror, degrees }: Rotation): string =>
  (mirror ? '!' : '') + degrees.toFixed(10).replace(/\.?0+$/, '')

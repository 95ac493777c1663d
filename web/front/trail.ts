import { linkTo } from './address.ts'
import { byId, create } from './elements.ts'

/** The way from the top folder to a folder or an image. */
export function showTrail(path: string, linked: boolean): void {
  const steps = ['', ...(path.match(/^[\w+.-]+:\/+|[^/]+\/?/g) ?? [])]
  const items = steps.map((step, depth) => {
    const name = step.replace(/(?<!:\/*)\/$/, '') || 'All images'
    if (depth === steps.length - 1) return create('li', { ariaCurrent: 'page' }, name)
    return create('li', {}, create('a', { href: linkTo({ folder: steps.slice(0, depth + 1).join('') }) }, name))
  })
  byId('trail').replaceChildren(...(linked ? items : items.slice(-1)))
  document.title = path ? `${items[items.length - 1].textContent} · Edgeloupe` : 'Edgeloupe'
}

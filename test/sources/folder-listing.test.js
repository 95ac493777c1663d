import assert from 'node:assert/strict'
import { it } from 'node:test'
import { listTree } from '../../worker/sources/folder-listing.ts'

it('a walk through many folders gives each file once, from a cursor that outlives a deletion', async () => {
  const numbers = (count) => Array.from({ length: count }, (_, index) => index)
  let paths = [...numbers(1500).map((n) => `a/${n}`), ...numbers(250).map((n) => `a-b/${n}/x/y`), 'a.z', 'b/1']
  const expected = paths.slice(0, -1).sort()
  const read = async (folder) => {
    const inside = paths.filter((path) => path.startsWith(folder))
    return [...new Set(inside.map((path) => folder + /^[^/]*\/?/.exec(path.slice(folder.length))))].sort()
  }
  const [found, pages] = [[], []]
  do {
    const page = await listTree(read, { prefix: 'a', recursive: true, cursor: pages.at(-1)?.cursor })
    pages.push(page)
    found.push(...page.files.map(({ identifier }) => identifier))
    paths = paths.filter((path) => path !== found.at(-1))
  } while (pages.at(-1).cursor)
  assert.deepEqual(found, expected)
  assert.ok(pages.length > 5 && pages.every(({ files }) => files.length <= 1000))
})

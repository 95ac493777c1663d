import assert from 'node:assert/strict'
import { existsSync, globSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { root } from '../support/command.js'

const withoutBlocks = (path) => readFileSync(path, 'utf8').replace(/^```.*?^```/gms, '')

/** The anchors that GitHub gives a page's headings. A repeated one gets a number. */
function anchorsOf(path) {
  const slugs = [...withoutBlocks(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier ? `${slug}-${earlier}` : slug
  })
}

function leadsSomewhere(link, page) {
  const [file, anchor] = link.split('#').map(decodeURIComponent)
  const target = file ? join(dirname(page), file) : page
  return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))
}

test('every relative link in the README and the docs leads to a file, and to a heading if it names one', () => {
  const links = globSync(['README.md', 'docs/**/*.md'], { cwd: root }).flatMap((page) => {
    const prose = withoutBlocks(join(root, page)).replace(/`[^`\n]*`/g, '')
    const found = prose.matchAll(/(?:\]\(|\b(?:src|href)=")(?![a-z]+:)([^\s)"]+)/g)
    return [...found].map(([, link]) => ({ page, link }))
  })
  assert.ok(links.length > 0)
  const broken = links.filter(({ page, link }) => !leadsSomewhere(link, join(root, page)))
  assert.deepEqual(
    broken.map(({ page, link }) => `${page}: ${link}`),
    [],
  )
})

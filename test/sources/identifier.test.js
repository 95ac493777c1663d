import assert from 'node:assert/strict'
import { it } from 'node:test'
import fc from 'fast-check'
import { clientUrl } from '../../worker/sources/http.ts'
import { canonicalIdentifier } from '../../worker/sources/identifier.ts'
import { identifierOfKey } from '../../worker/sources/listing.ts'
import { createScope } from '../support/direct.js'
import { respelling } from '../support/source-suite.js'

const settings = { 'source.static': 'HttpSource', 'HttpSource.allowed_urls': 'https://example.org/priv%C3%A9/' }
const plain = createScope(settings)
const judged = { ...plain, extensions: { ...plain.extensions, delegate: { preAuthorize: () => true } } }

it('a URL has one form for a delegate, and keeps its query', () => {
  for (const [written, canonical] of [
    ['HTTPS://Example.ORG.:443/a%5Frestricted.tif#x', 'https://example.org/a_restricted.tif'],
    [' https:example.org/x/.././a//b\\c%2Fd.tif?', 'https://example.org/a/b/c/d.tif'],
    [
      'https://example.org/prive%CC%81/my%20map%2b1.tif?sig=a%2Bb&x',
      'https://example.org/privé/my map+1.tif?sig=a%2Bb&x',
    ],
    ['https://example.org/100%/%3f%23%255F%e9%09%20', 'https://example.org/100%25/%3F%23%255F%E9%09%20'],
  ]) {
    assert.equal(canonicalIdentifier(written, judged), canonical)
    assert.equal(canonicalIdentifier(canonical, judged), canonical)
    assert.equal(canonicalIdentifier(written, plain), written)
  }
  for (const refused of ['https://user@example.org/a', 'https://example.org/a%2F..%2Fb'])
    assert.throws(() => canonicalIdentifier(refused, judged), { status: 404 })
})

it('URLs that reach one file of a lenient server look the same to the delegate', () => {
  const name = 'privé/Kennedy a_1+2.zip/p.tif'
  // It decodes, takes a plus for a space and a backslash for a slash, and resolves what is left.
  const fileAt = ({ pathname }) =>
    decodeURIComponent(pathname.replaceAll('+', ' '))
      .normalize()
      .replace(/[/\\]+/g, '/')
      .replace(/\/(x\/\.)?\.\//g, '/')
  const starts = fc.constantFrom('https://example.org/', 'HTTPS://EXAMPLE.org:443/', 'https:/\\example.org//')
  const plus = fc.constantFrom('+', '%2B', '%2b')
  let reached = 0
  const property = fc.property(starts, plus, respelling, (start, sign, respell) => {
    let identifier
    let url
    try {
      identifier = canonicalIdentifier(start + respell(name).replace('+', sign), judged)
      url = clientUrl(identifier, judged).url
    } catch ({ status }) {
      return [403, 404].includes(status)
    }
    if (fileAt(url) !== `/${name}`) return true
    reached++
    // A query stays, and a rule has to look past it.
    return identifier.split('?')[0] === `https://example.org/${name}`
  })
  fc.assert(property, { seed: 13, numRuns: 500 })
  assert.ok(reached > 100)
})

it('a key in the bucket is turned back into its identifier', () => {
  const lookup = {
    'R2Source.BasicLookupStrategy.path_prefix': 'in/',
    'R2Source.BasicLookupStrategy.path_suffix': '.jp2',
  }
  const keys = ['in/e\u0301.jp2', 'in/a.zip', 'in/a.tif', 'out/a.jp2', 'in/._a.jp2']
  assert.deepEqual(
    keys.map((key) => identifierOfKey(key, createScope(lookup))),
    ['é', 'a.zip/', undefined, undefined, undefined],
  )
})

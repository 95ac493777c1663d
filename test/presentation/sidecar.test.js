import assert from 'node:assert/strict'
import { it } from 'node:test'
import fc from 'fast-check'
import { BadSidecar, parseSidecar } from '../../worker/presentation/sidecar-text.ts'
import { inNaturalOrder } from '../../worker/sources/names.ts'

const TEXT = `# Box 4
Title: Lettres à Zoé: 1890
Text language: fr
Summary: Twelve letters,
  with their envelopes
Author: A
Author: B & <C>
Licence: https://rightsstatements.org/page/NoC-US/1.0/?language=en
Attribution: The library
Reading direction: Right to left
Paging: yes
Empty:
`
const fr = (...values) => ({ fr: values })
const EXPECTED = {
  label: fr('Lettres à Zoé: 1890'),
  summary: fr('Twelve letters, with their envelopes'),
  metadata: [{ label: fr('Author'), value: fr('A', '<span>B &amp; &lt;C&gt;</span>') }],
  rights: 'http://rightsstatements.org/vocab/NoC-US/1.0/',
  requiredStatement: { label: fr('Attribution'), value: fr('The library') },
  viewingDirection: 'right-to-left',
  behavior: ['paged'],
}
const parse = (text, encoding) => parseSidecar(Buffer.from(text, encoding))

it('a sidecar reads the same however an editor saved it', () => {
  for (const bytes of [
    Buffer.from(TEXT),
    Buffer.from(`\uFEFF${TEXT.replaceAll('\n', ' \r\n')}\x1a`),
    Buffer.from(TEXT.replaceAll('\n', '\r').normalize('NFD')),
    Buffer.from(TEXT.replace(/^/gm, '\t')),
    Buffer.from(`\uFEFF${TEXT}`, 'utf16le'),
    Buffer.from(TEXT, 'utf16le').swap16(),
  ])
    assert.deepEqual(parseSidecar(bytes), EXPECTED)
})

it('rights in words are metadata, as `rights` takes only two vocabularies', () => {
  assert.deepEqual(parse('Rights: Ask us'), {
    metadata: [{ label: { none: ['Rights'] }, value: { none: ['Ask us'] } }],
  })
})

it('a fault is named with its line', () => {
  assert.throws(() => parse(TEXT, 'latin1'), /not UTF-8 in line 2/)
  assert.throws(() => parse('Label: a\nand more'), /no "Name: value" in line 2/)
  assert.throws(() => parse('\n\nPaging: constructor'), /wrong Paging in line 3/)
})

it('no bytes give any other error', () => {
  const scraps = fc.array(
    fc.oneof(fc.constantFrom(...TEXT.split(/(?=[\n:])/)), fc.string({ unit: 'binary', maxLength: 3 })),
  )
  const bytes = fc.oneof(
    fc.uint8Array(),
    scraps.map((list) => Buffer.from(list.join(''))),
  )
  const property = fc.property(bytes, (input) => {
    try {
      parseSidecar(input)
    } catch (error) {
      assert.ok(error instanceof BadSidecar, error)
    }
  })
  fc.assert(property, { seed: 15, numRuns: 500 })
})

it('names are in the order in which people count', () => {
  const names = [
    'a/2.tif',
    'a/10.tif',
    'a-b/1.tif',
    'écu.tif',
    'f01.tif',
    'f1.tif',
    'f1-verso.tif',
    'F2.tif',
    'f2r.tif',
    'f10.tif',
  ]
  const sorted = inNaturalOrder(names.toReversed().map((identifier) => ({ identifier })))
  assert.deepEqual(
    sorted.map(({ identifier }) => identifier),
    names,
  )
})

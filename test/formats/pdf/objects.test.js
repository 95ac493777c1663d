import assert from 'node:assert/strict'
import { test } from 'node:test'
import { HttpError } from '../../../worker/errors.ts'
import { pdf } from '../../../worker/formats/pdf/index.ts'
import { withDocument } from '../../../worker/formats/pdf/objects/document.ts'
import { Lexer } from '../../../worker/formats/pdf/objects/lexer.ts'
import { findPage, rootOf } from '../../../worker/formats/pdf/objects/pages.ts'
import { Doubt, Reference } from '../../../worker/formats/pdf/objects/values.ts'
import { findScan } from '../../../worker/formats/pdf/scan/find.ts'
import { marksOf } from '../../../worker/formats/pdf/scan/marks.ts'
import { decodePicture, describePicture } from '../../../worker/formats/pdf/scan/picture.ts'
import { pdfPageSizes } from '../../../worker/formats/pdf/sizes.ts'
import { uprightSize } from '../../../worker/geometry.ts'
import { createScope, memoryReader, openBytes } from '../../support/direct.js'
import { makePdf, scanPage, stream } from '../../support/make/pdf.js'
import { picture, seededRandom } from '../../support/pixels.js'

const small = picture(12, 9)

function inputOf(file, settings) {
  const reader = memoryReader(file)
  const stored = new Map()
  const meter = { reads: 0 }
  const read = (...range) => ++meter.reads && reader.read(...range)
  const indexes = { get: async (name) => stored.get(name), put: (name, bytes) => void stored.set(name, bytes) }
  return { reader: { ...reader, read }, page: 1, indexes, scope: createScope(settings), meter }
}

test('the syntax of names, strings, numbers and references', () => {
  const text = '<</A#20b[1 -.5 +2. 3 0 R 4 0 true]/S(a\\051\\n(b)\\\nc)% no\n/H<4 1f>/N null/D<</E/>>>>'
  const expected = new Map([
    ['A b', [1, -0.5, 2, new Reference(3), 4, 0, true]],
    ['S', new TextEncoder().encode('a)\n(b)c')],
    ['H', Uint8Array.of(0x41, 0xf0)],
    ['D', new Map([['E', '']])],
  ])
  assert.deepEqual(new Lexer(Buffer.from(text)).value(), expected)
  assert.throws(() => new Lexer(Buffer.from('['.repeat(100_000))).value(), Doubt)
})

test('the sizes of 2,000 pages take few reads, and are those that describing each page gives', async () => {
  const pages = Array.from({ length: 2000 }, (_, i) =>
    scanPage(small, {
      dpi: 3 + i / 100,
      before: ' '.repeat(2000),
      after: i % 5 ? '' : '0 0 1 1 re f',
      entries: `/Rotate ${90 * i} ${i % 3 ? '' : '/CropBox [1.3 2.7 30.11 900]'}`,
    }),
  )
  for (const [options, dpi] of [
    [{}, '150'],
    [{ fanOut: 30, compact: true }, 'native'],
  ]) {
    const [file, settings] = [makePdf(pages, options), { 'processor.dpi': dpi }]
    const input = inputOf(file, settings)
    const sizes = await pdfPageSizes(input)
    assert.equal(sizes.filter(Boolean).length, 2000)
    assert.ok(input.meter.reads <= 16, `${input.meter.reads} reads`)
    for (const page of [1, 2, 4, 1001, 2000]) {
      const description = await pdf.describe({ ...input, page })
      assert.deepEqual(sizes[page - 1], uprightSize(description, description.orientation))
    }
    input.meter.reads = 0
    assert.deepEqual([await pdfPageSizes(input), input.meter.reads], [sizes, 0])
  }
})

test('PDFium gives the sizes where the cross-references are wrong', async () => {
  const file = makePdf([72, 144].map((side) => ({ size: [side, 72], content: '' })))
  const sizes = await pdfPageSizes(inputOf(Buffer.from(String(file).replace(/startxref\n\d+/, 'startxref\n9'))))
  assert.deepEqual(sizes, [
    { width: 150, height: 150 },
    { width: 300, height: 150 },
  ])
})

test('a page tree or a form that holds itself ends at once', async () => {
  const file = makePdf([scanPage(small, { after: '/A Do', xObjects: '/A 6 0 R' })], {
    extras: [stream('/Subtype /Form /BBox [0 0 1 1]', '/A Do')],
  })
  assert.match((await openBytes(pdf, file)).description.layout.whyNoScan, /rare object/)
  const loop = Buffer.from(file.toString('latin1').replace('/Kids [3 0 R]', '/Kids [2 0 R]'), 'latin1')
  assert.deepEqual(await pdfPageSizes(inputOf(loop)), [undefined])
})

test('a mutated file is read, doubted or refused, and nothing else', async () => {
  const random = seededRandom(7)
  const below = (limit) => Math.floor(random() * limit)
  const entries = '/BitsPerComponent 8 /ColorSpace [/Indexed /DeviceRGB 1 (abcdef)] /Decode [0 1]'
  const page = scanPage(
    { ...small, entries, stored: small.data.subarray(0, 108) },
    { before: '0 0 9 9 re W n', after: 'BT 3 Tr (a) Tj ET' },
  )
  const characters = Buffer.from('0123456789 -./[]<>()R\n')
  let decoded = 0
  for (const file of [makePdf([page]), makePdf([page], { compact: true })])
    for (let round = 0; round < 400; round++) {
      const mutant = Buffer.from(file)
      for (let left = 1 + below(2); left > 0; left--) mutant[below(file.length)] = characters[below(characters.length)]
      const input = inputOf(mutant)
      try {
        const found = await withDocument(input, 100, async (document) => {
          const first = await findPage(document, await rootOf(document), 0)
          return findScan(document, first, await marksOf(document, first))
        })
        const { picture: scan, colour } = await describePicture(input, found)
        const window = { x: 0, y: 0, ...found.placement.size }
        await Array.fromAsync((await decodePicture(input, scan, colour, { level: 0, window })).bands())
        decoded++
      } catch (error) {
        assert.ok(error instanceof Doubt || error instanceof HttpError, error.stack)
      }
    }
  assert.ok(decoded > 100)
})

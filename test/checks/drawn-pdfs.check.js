import assert from 'node:assert/strict'
import { test } from 'node:test'
import { deflateSync } from 'node:zlib'
import sharp from 'sharp'
import { createPdfium } from '../../wasm/codecs/pdfium.ts'
import { pdf } from '../../worker/formats/pdf/index.ts'
import { sharedPdfium } from '../../worker/formats/pdf/pdfium/instance.ts'
import { budget } from '../../worker/runtime/budget.ts'
import { createScope, decodeWindow, memoryReader, openBytes } from '../support/direct.js'
import { assertRefusedAtOnce } from '../support/formats.js'
import { jp2File } from '../support/jp2/encoder.js'
import { encodePackaged } from '../support/jp2/packaged.js'
import { makePdf, scanPage } from '../support/make/pdf.js'
import { crop, randomBytes } from '../support/make/samples.js'
import { maxDifference, picture, psnr } from '../support/pixels.js'

const colourAt = (pixels, x, y) => [...crop(pixels, { x, y, width: 1, height: 1 }).data]
const blank = (side) => sharp({ create: { width: side, height: side, channels: 3, background: '#808080' } })
const flag = { size: [288, 144], content: '1 0 0 rg 0 72 144 72 re f 0 0 1 rg 144 0 144 72 re f' }
/** Off the page, yet enough to leave it to PDFium. */
const UNSEEN_MARK = '-9 -9 1 1 re f'
const RED = [255, 0, 0]
const BLUE = [0, 0, 255]
const WHITE = [255, 255, 255]

test('a page has the size that processor.dpi gives, and its colours at every level', async () => {
  for (const [settings, width] of [
    [{}, 600],
    [{ 'processor.dpi': '300' }, 1200],
  ]) {
    const master = await openBytes(pdf, makePdf([flag]), { settings })
    assert.deepEqual([master.description.width, master.description.height], [width, width / 2])
    assert.ok(master.description.levels.length > 2)
    for (const [level, { scale }] of master.description.levels.entries()) {
      const pixels = await decodeWindow(master, { level })
      const [x, y] = [width / 2 / scale, width / 4 / scale]
      const corners = [
        [-2, -2],
        [2, -2],
        [2, 2],
      ].map(([dx, dy]) => colourAt(pixels, Math.round(x + dx), Math.round(y + dy)))
      assert.deepEqual(corners, [RED, WHITE, BLUE])
    }
  }
})

test('pages keep their own size, rotation and crop box', async () => {
  const file = makePdf([flag, { ...flag, entries: '/Rotate 90' }, { ...flag, entries: '/CropBox [144 0 288 72]' }])
  const pages = []
  for (const page of [1, 2, 3]) {
    const pixels = await decodeWindow(await openBytes(pdf, file, { page }))
    pages.push([pixels.width, pixels.height, colourAt(pixels, pixels.width - 5, 5)])
  }
  assert.deepEqual(pages, [
    [600, 300, WHITE],
    [300, 600, RED],
    [300, 150, BLUE],
  ])
  await assertRefusedAtOnce(pdf, file, 400, /no page 4.*3 pages/, { page: 4 })
})

test('windows and slabs join without seams, in text of a standard font too', async () => {
  const content = 'BT /F 90 Tf 20 330 Td (Edge gy) Tj 0 -150 Td (loupe) Tj ET 3 w 0 0 m 600 790 l S'
  const master = await openBytes(pdf, makePdf([{ size: [612, 792], content }]))
  const whole = await decodeWindow(master)
  assert.ok(whole.data.filter((value) => value === 0).length > 100_000)
  const window = { x: 101, y: 903, width: 333, height: 400 }
  assert.ok(psnr(await decodeWindow(master, { window }), crop(whole, window)) > 50)
})

test('a long document is read only where the page is', async () => {
  const noise = (seed) => ({
    width: 600,
    height: 300,
    channels: 3,
    data: Buffer.alloc(540_000, randomBytes(50_021, seed)),
  })
  const pages = Array.from({ length: 20 }, (_, i) => ({
    size: [288, 144],
    content: `288 0 0 144 0 0 cm /Im Do ${UNSEEN_MARK}`,
    image: noise(i),
  }))
  const master = await openBytes(pdf, makePdf(pages), { page: 9 })
  // Another page in between, so that this one has to be opened again.
  await openBytes(pdf, makePdf([flag]))
  const reads = []
  const readRanges = (ranges, ...rest) => reads.push(ranges) && master.reader.readRanges(ranges, ...rest)
  assert.equal(maxDifference(await decodeWindow({ ...master, reader: { ...master.reader, readRanges } }), noise(8)), 0)
  assert.equal(reads.length, 1)
  assert.ok(reads[0].reduce((sum, { length }) => sum + length, 0) < master.reader.size / 5)
})

test('a small window of a scan is as sharp as the scan, in JPEG 2000 too', async () => {
  const [width, height] = [600, 450]
  const scan = picture(width, height)
  const size = [width, height].map((side) => (side * 72) / 150)
  const image = { ...scan, jp2: jp2File(encodePackaged(scan, { loss: 4 })) }
  const master = await openBytes(
    pdf,
    makePdf([{ size, content: `${size[0]} 0 0 ${size[1]} 0 0 cm /Im Do ${UNSEEN_MARK}`, image }]),
  )
  await decodeWindow(master, { level: 2 })
  for (const window of [
    { x: 301, y: 200, width: 64, height: 64 },
    { x: 20, y: 7, width: 570, height: 440 },
  ])
    assert.ok(psnr(await decodeWindow(master, { window }), crop(scan, window)) > 42)
})

test("PDFium's heap grows by no more than it is allowed", async () => {
  const pdfium = await createPdfium()
  assert.ok(!('doRequestFullscreen' in globalThis), 'a global of the glue keeps a heap alive')
  let allowed = pdfium.memory.buffer.byteLength
  pdfium.mayGrow = (growth) => {
    allowed += growth
    return true
  }
  for (const bytes of [allowed + 2e7, 2e6, 2e6]) assert.ok(pdfium.api.pdfium.wasmExports.malloc(bytes))
  assert.equal(pdfium.memory.buffer.byteLength, allowed)
})

test('pages that are drawn at once share one instance, and do not disturb each other', async () => {
  const pages = ['1 0 0', '0 0 1'].map((colour) => ({ size: [612, 792], content: `${colour} rg 0 0 612 792 re f` }))
  const masters = await Promise.all([1, 2].map((page) => openBytes(pdf, makePdf(pages), { page })))
  const drawn = await Promise.all(masters.map((master) => decodeWindow(master)))
  for (const y of [0, 1649])
    assert.deepEqual(
      drawn.map((pixels) => colourAt(pixels, 9, y)),
      [RED, BLUE],
    )
})

test('a heavy page is drawn at every zoom, even while other work holds the rest of the account', async () => {
  const image = { width: 4200, height: 4200, jpeg: await blank(4200).jpeg().toBuffer() }
  const master = await openBytes(pdf, makePdf([scanPage(image, { dpi: 600, after: '0 0 9 9 re f' })]))
  sharedPdfium.discard()
  for (const level of [3, 0]) {
    const { bytes, bands } = await pdf.decode(master, { level, window: { x: 0, y: 0, width: 128, height: 128 } })
    const others = budget.tryReserve(budget.limit)
    try {
      for await (const { data } of bands()) assert.ok(data.every((value) => value === 128))
    } finally {
      others.release()
    }
    assert.ok(bytes > 3 * 4200 ** 2)
  }
})

test('a wrong cross-reference table is rebuilt', async () => {
  const file = Buffer.from(String(makePdf([flag])).replace(/startxref\n\d+/, 'startxref\n9'))
  assert.deepEqual(colourAt(await decodeWindow(await openBytes(pdf, file)), 5, 5), RED)
})

test('a page looks the same whatever was drawn before it', async () => {
  // A font with no name is drawn with a stand-in, whose shape PDFium would carry from one document to the next.
  const text = (words) => makePdf([{ size: [60, 30], content: `BT /F 12 Tf 3 9 Td (${words}) Tj ET` }])
  const nameless = Buffer.from(String(text('No 1')).replace('BaseFont', 'BaseFonx'))
  const drawn = []
  for (const before of [text('a'), text('b'), text('c')]) {
    await decodeWindow(await openBytes(pdf, before))
    drawn.push(await decodeWindow(await openBytes(pdf, nameless)))
  }
  assert.deepEqual(
    drawn.map((pixels) => maxDifference(pixels, drawn[0])),
    [0, 0, 0],
  )
})

test('a late page of a book is found without reading the pages before it, in a flat tree or a deep one', async () => {
  const padding = ' '.repeat(100_000)
  const pages = Array.from({ length: 300 }, (_, i) => ({ size: [72 + i, 72], content: flag.content + padding }))
  for (const fanOut of [300, 10, 7]) {
    const file = makePdf(pages, { fanOut })
    for (const page of [2, 211, 300]) {
      let bytesRead = 0
      const reader = memoryReader(file)
      const readRanges = (ranges) => {
        bytesRead += ranges.reduce((sum, { length }) => sum + length, 0)
        return reader.readRanges(ranges)
      }
      const { layout } = await pdf.describe({ reader: { ...reader, readRanges }, page, scope: createScope() })
      assert.equal(layout.points.width, 71 + page)
      assert.ok(bytesRead < file.length / 3, `${bytesRead} bytes for page ${page}`)
    }
  }
})

test('broken, locked and absurd files are refused, and leave no memory behind', async () => {
  const key = `<${'ab'.repeat(32)}>`
  const trailer = `/ID [${key} ${key}] /Encrypt << /Filter /Standard /V 1 /R 2 /P -1 /O ${key} /U ${key} >>`
  await assertRefusedAtOnce(pdf, makePdf([flag]).subarray(0, 60), 500, /not a valid PDF/)
  await assertRefusedAtOnce(pdf, makePdf([flag], { trailer }), 501, /password/)
  await assertRefusedAtOnce(pdf, makePdf([{ ...flag, size: [1e7, 1e7] }]), 501, /a side may have/)
  const bomb = deflateSync(Buffer.alloc(1.2e8, ' '), { level: 1 })
  await assertRefusedAtOnce(pdf, makePdf([{ ...flag, content: bomb }]), 501, /needs over 84 MB/)
  assert.equal(budget.status.reserved, 0)
  assert.ok(budget.status.peak <= budget.limit)
  assert.deepEqual(colourAt(await decodeWindow(await openBytes(pdf, makePdf([flag]))), 5, 5), RED)
})

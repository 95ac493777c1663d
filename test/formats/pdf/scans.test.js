// Pages that are one picture. PDFium, which shares no code with this way of reading them, says how they look.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { deflateSync } from 'node:zlib'
import sharp from 'sharp'
import { pdf } from '../../../worker/formats/pdf/index.ts'
import { describeDrawnPage } from '../../../worker/formats/pdf/pdfium/describe.ts'
import { intersection } from '../../../worker/geometry.ts'
import { hiddenOnLevel } from '../../../worker/render/steps/redact.ts'
import { decodeWindow, openBytes } from '../../support/direct.js'
import { jp2File } from '../../support/jp2/encoder.js'
import { encodePackaged } from '../../support/jp2/packaged.js'
import { makePdf, scanPage, stream, updated } from '../../support/make/pdf.js'
import { crop, randomBytes, randomWindow } from '../../support/make/samples.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom, toPixels } from '../../support/pixels.js'
import { renderPixels } from '../../support/synthetic.js'

const source = picture(100, 75)
const gray = picture(100, 75, 1)
const jpegOf = async (pixels, options) => ({ ...pixels, jpeg: await fromPixels(pixels).jpeg(options).toBuffer() })
const jp2Of = (pixels, options) => ({ ...pixels, jp2: jp2File(encodePackaged(pixels, options)) })
const stored = (entries, bytes) => ({ ...source, entries, stored: bytes })
const rgb = (pixels) => toPixels(fromPixels(pixels).toColourspace('srgb'))
const isScan = ({ description }) => 'scan' in description.layout

async function assertLikePdfium(file, least = 45, options) {
  const master = await openBytes(pdf, file, options)
  assert.ok(isScan(master), master.description.layout.whyNoScan)
  const drawn = { ...master, description: await describeDrawnPage(master, [], '') }
  const [ours, theirs] = [await rgb(await renderPixels(master)), await renderPixels(drawn)]
  assert.deepEqual([ours.width, ours.height], [theirs.width, theirs.height])
  assert.ok(psnr(ours, theirs) > least, `${psnr(ours, theirs)} dB`)
  return master
}

/** The data of a one-strip TIFF, and of a PNG. */
async function stripOf(image, options) {
  const file = await image.tiff({ tileHeight: 1024, ...options }).toBuffer()
  const directory = file.readUInt32LE(4)
  const tags = Array.from({ length: file.readUInt16LE(directory) }, (_, i) => directory + 2 + 12 * i)
  const [offset, length] = [273, 279].map((tag) =>
    file.readUInt32LE(tags.find((at) => file.readUInt16LE(at) === tag) + 8),
  )
  return file.subarray(offset, offset + length)
}
async function pngData(image) {
  const file = await image.png({ adaptiveFiltering: true }).toBuffer()
  const chunks = []
  for (let at = 8; at < file.length; at += 12 + file.readUInt32BE(at))
    if (file.toString('latin1', at + 4, at + 8) === 'IDAT')
      chunks.push(file.subarray(at + 8, at + 8 + file.readUInt32BE(at)))
  return Buffer.concat(chunks)
}

test('each coding, depth, palette and Decode array looks as PDFium draws it', async (t) => {
  const RGB = '/ColorSpace /DeviceRGB /BitsPerComponent 8'
  const GRAY = '/ColorSpace /DeviceGray /BitsPerComponent'
  const predicted = (number) => `/DecodeParms << /Predictor ${number} /Colors 3 /Columns 100 >>`
  const fax = await stripOf(fromPixels(gray).toColourspace('b-w'), { compression: 'ccittfax4', bitdepth: 1 })
  const group4 = (more = '') => `/Filter [/CCITTFaxDecode] /DecodeParms [<< /K -1 /Columns 100 ${more} >>]`
  const palette = `<${Buffer.from(randomBytes(48, 2)).toString('hex')}>`
  const { jpeg } = await jpegOf(source)
  const images = {
    JPEG: await jpegOf(source),
    'progressive JPEG': await jpegOf(source, { progressive: true }),
    'JPEG with Decode': stored(`${RGB} /Filter /DCTDecode /Decode [1 0 0 1 1 0]`, jpeg),
    'JPEG with an orientation': {
      ...source,
      jpeg: await fromPixels(source).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
    },
    'JPEG 2000': jp2Of(source),
    'JPEG 2000 with no colour space': stored('/Filter /JPXDecode', jp2Of(source).jp2),
    Flate: source,
    'Flate with PNG predictors': stored(
      `${RGB} /Filter /FlateDecode ${predicted(15)}`,
      await pngData(fromPixels(source)),
    ),
    'LZW with differences': stored(
      `${RGB} /Filter /LZWDecode ${predicted(2)}`,
      await stripOf(fromPixels(source), { compression: 'lzw' }),
    ),
    uncompressed: stored(RGB, source.data),
    calibrated: stored(
      '/ColorSpace [/CalRGB << /WhitePoint [0.95 1 1.09] /Gamma [2.2 2.2 2.2] >>] /BitsPerComponent 8',
      source.data,
    ),
    '16 bits': stored('/ColorSpace /DeviceRGB /BitsPerComponent 16', randomBytes(45_000, 1)),
    '2 bits, inverted': stored(`${GRAY} 2 /Decode [1 0]`, randomBytes(25 * 75, 1)),
    'part of the range': stored(`${GRAY} 8 /Decode [0.2 0.7]`, gray.data),
    indexed: stored(`/ColorSpace [/Indexed /DeviceRGB 15 ${palette}] /BitsPerComponent 4`, randomBytes(50 * 75, 3)),
    fax: stored(`${GRAY} 1 ${group4()}`, fax),
    'fax where 1 is black': stored(`${GRAY} 1 ${group4('/BlackIs1 true')}`, fax),
    'fax as a stencil': stored(`/ImageMask true /Decode [1 0] ${group4()}`, fax),
  }
  for (const [name, image] of Object.entries(images))
    await t.test(name, () => assertLikePdfium(makePdf([scanPage(image)])))
})

test("the PDF's profile applies and the picture's own does not, and CMYK follows the Decode array", async () => {
  const tagged = await fromPixels(source).withIccProfile('p3').jpeg().toBuffer()
  const { icc } = await sharp(tagged).metadata()
  const extras = [stream('/N 3 /Filter /FlateDecode', deflateSync(icc))]
  const image = (space) => stored(`/ColorSpace ${space} /BitsPerComponent 8 /Filter /DCTDecode`, tagged)
  const resources = '/ColorSpace << /DefaultRGB [/ICCBased 6 0 R] >>'
  for (const [page, ignoreIcc] of [
    [scanPage(image('[/ICCBased 6 0 R]')), false],
    [scanPage(image('/DeviceRGB'), { resources }), false],
    [scanPage(image('/DeviceRGB')), true],
  ]) {
    const shown = await renderPixels(await openBytes(pdf, makePdf([page], { extras })))
    assert.ok(psnr(shown, await toPixels(sharp(tagged, { ignoreIcc }))) > 40)
  }
  const inks = await fromPixels(source).withIccProfile('cmyk').jpeg({ quality: 95 }).toBuffer()
  const press = { extras: [stream('/N 4', (await sharp(inks).metadata()).icc)] }
  const inverted = (space) =>
    stored(`/ColorSpace ${space} /BitsPerComponent 8 /Filter /DCTDecode /Decode [1 0 1 0 1 0 1 0]`, inks)
  const shown = async (image, dpi) => renderPixels(await openBytes(pdf, makePdf([scanPage(image, { dpi })], press)))
  const expected = await toPixels(sharp(inks).toColourspace('srgb'))
  assert.ok(psnr(await shown(inverted('[/ICCBased 6 0 R]')), expected) > 35)
  assert.ok(psnr(await shown(inverted('[/ICCBased 6 0 R]'), 75), await toPixels(fromPixels(expected).resize(200))) > 30)
  await assertLikePdfium(
    makePdf([scanPage(stored('/ColorSpace [/ICCBased 6 0 R] /BitsPerComponent 8 /Filter /DCTDecode', inks))], press),
    30,
  )
  assert.ok(!isScan(await openBytes(pdf, makePdf([scanPage(inverted('/DeviceCMYK'))]))))
})

test('every rotation and mirroring, with a crop box, margins and a clip', async () => {
  const matrices = ['48 0 0 36 12 24', '-48 0 0 36 60 24', '48 0 0 -36 12 60', '0 48 36 0 12 24', '0 -48 36 0 12 72']
  const pages = matrices.flatMap((matrix, i) =>
    [0, 90, 180, -90].map((degrees) => ({
      size: [72, 84],
      image: source,
      content: `${i % 2 ? '24 0 48 48 re W n' : ''} ${matrix} cm /Im Do`,
      entries: `/Rotate ${degrees} ${i < 3 ? '/CropBox [24 12 96 48]' : ''}`,
    })),
  )
  const file = makePdf(pages)
  // PDFium rounds the edges of an image outwards, so it may be a pixel larger there.
  for (const page of pages.keys()) await assertLikePdfium(file, 22, { page: page + 1 })
  const turned = makePdf([scanPage(source)], { inherited: '/Rotate 270', compact: true })
  assert.equal((await assertLikePdfium(turned)).description.orientation, 8)
})

test('what cannot be seen leaves a page a scan, and all else leaves it to PDFium', async (t) => {
  const text = (mode) => `BT ${mode} Tr /F 9 Tf 2 9 Td (a \\) (b) c) Tj [<41> -20 (Do)] TJ ET % Do\n`
  const state = (entries) => ({ resources: `/ExtGState << /G << ${entries} >> >>` })
  const annotation = (entries) => ({ entries: `/Annots [<< /Rect [1 1 20 20] ${entries} >>]` })
  const extras = [
    stream('/Subtype /Form /BBox [0 0 48 36]', text(3)),
    stream('/Subtype /Form /BBox [0 0 48 36]', text(0)),
  ]
  const fileOf = ({ image = source, ...page }) =>
    makePdf([scanPage(image, { xObjects: '/A 6 0 R /B 7 0 R', ...page })], { extras })
  for (const page of [
    { after: text(3) },
    { before: text(0) },
    { after: '/A Do' },
    { after: `/G gs ${text(0)}`, ...state('/ca 0') },
    { before: '/G gs /Artifact << /A 1 >> BDC', after: 'EMC', ...state('/BM /Normal /SA true') },
    annotation('/Subtype /Link /Border [0 0 0]'),
  ])
    await t.test(JSON.stringify(page), () => assertLikePdfium(fileOf(page)))

  const plain = '/BitsPerComponent 8 /ColorSpace'
  for (const page of [
    { after: text(0) },
    { after: `q 3 Tr Q ${text(0).replace('0 Tr', '')}` },
    { after: '/B Do' },
    { after: '1 g 5 5 9 9 re f' },
    { after: 'BI /W 1 /H 1 /BPC 8 /CS /G ID a EI' },
    { after: '9 0 0 9 0 0 cm /Im Do' },
    { before: `${text(0)} 0.5 0 0 0.5 0 0 cm` },
    { before: text(7) },
    { before: '0 0 m 40 0 l 0 30 l h W n' },
    { before: '1 0.02 -0.02 1 0 0 cm' },
    { before: '/OC /Layer BDC', after: 'EMC' },
    { before: '/G gs', ...state('/ca 0.5') },
    { before: '/G gs', ...state('/BM /Difference') },
    { before: '1 0 0 rg', image: stored('/ImageMask true', randomBytes(13 * 75, 1)) },
    annotation('/Subtype /Link'),
    annotation('/Subtype /Square /IC [0 0 0]'),
    { image: stored(`${plain} /DeviceRGB /Mask [0 99 0 99 0 99]`, source.data) },
    { image: stored(`${plain} [/Lab << /WhitePoint [1 1 1] >>]`, source.data) },
    { image: { ...(await jpegOf(source)), height: 70 } },
  ])
    assert.ok(!isScan(await openBytes(pdf, fileOf(page))), JSON.stringify({ ...page, image: page.image?.entries }))
})

test('an update that blacks part of a scan out is followed', async () => {
  const page = scanPage(source)
  const file = updated(makePdf([page]), 4, stream('', `${page.content} 0 0 48 36 re f`))
  assert.ok((await decodeWindow(await openBytes(pdf, file))).data.every((value) => value === 0))
  await assertLikePdfium(updated(file, 4, stream('', page.content)))
})

test('processor.dpi sets the size, and native gives the pixels of the scan', async () => {
  const large = picture(801, 603)
  const native = { settings: { 'processor.dpi': 'native' } }
  const file = makePdf([
    scanPage(large, { dpi: 400 }),
    scanPage(large, { dpi: 400, after: '0 0 9 9 re f', entries: '/Rotate 90' }),
    { size: [72, 144], image: source, content: '9 0 0 9 0 0 cm /Im Do' },
    { size: [72, 108], image: source, content: '72 0 0 108 0 0 cm /Im Do' },
  ])
  assert.equal(maxDifference(await decodeWindow(await openBytes(pdf, file, native)), large), 0)
  const sizes = []
  for (const page of [2, 3, 4]) sizes.push((await openBytes(pdf, file, { page, ...native })).description)
  assert.deepEqual(
    sizes.map(({ width, height }) => `${width}x${height}`),
    ['603x801', '150x300', '100x150'],
  )
  const reduced = await decodeWindow(await openBytes(pdf, file))
  assert.ok(psnr(reduced, await toPixels(fromPixels(large).resize(300, 226, { fit: 'fill', kernel: 'cubic' }))) > 38)
})

test('windows of every level join, and nothing of a redacted box shows outside its grown box', async () => {
  const random = seededRandom(4)
  const large = picture(601, 403)
  const secret = { x: 230, y: 150, width: 61, height: 47 }
  const other = { ...large, data: Uint8Array.from(large.data) }
  for (let y = secret.y; y < secret.y + secret.height; y++)
    for (let at = 3 * (y * 601 + secret.x); at < 3 * (y * 601 + secret.x + secret.width); at++) other.data[at] ^= 128
  for (const code of [(pixels) => pixels, jpegOf, jp2Of]) {
    const images = [await code(large), await code(other)]
    for (const dpi of [110, 150, 300, 400]) {
      const masters = await Promise.all(images.map((image) => openBytes(pdf, makePdf([scanPage(image, { dpi })]))))
      const ratio = masters[0].description.width / large.width
      const [x, y] = [secret.x, secret.y].map((edge) => Math.floor(edge * ratio))
      const box = { x, y, width: Math.ceil(291 * ratio) - x, height: Math.ceil(197 * ratio) - y }
      for (const level of masters[0].description.levels.keys()) {
        const [one, two] = await Promise.all(masters.map((master) => decodeWindow(master, { level })))
        const window = randomWindow(one, random)
        assert.ok(maxDifference(await decodeWindow(masters[0], { level, window }), crop(one, window)) <= 1)
        const [grown] = hiddenOnLevel(masters[0], level, [box])
        const pixelAt = (at) => ({ x: at % one.width, y: Math.floor(at / one.width), width: 1, height: 1 })
        assert.ok(
          one.data.every((value, at) => value === two.data[at] || intersection(grown, pixelAt(Math.floor(at / 3)))),
        )
        assert.ok(grown.width < one.width * 0.6)
      }
    }
  }
})

test('a scan that has lost its last row is patched, and one that has lost more is refused', async () => {
  const tall = picture(20, 300)
  const cut = (rows) => makePdf([scanPage({ ...tall, data: tall.data.subarray(0, 60 * rows) })])
  const patches = []
  await decodeWindow({ ...(await openBytes(pdf, cut(299))), onPatch: (flaw) => patches.push(flaw) })
  assert.equal(patches.length, 1)
  await assert.rejects(decodeWindow(await openBytes(pdf, cut(290))), { status: 500 })
  const { jpeg } = await jpegOf(source)
  const zeroed = makePdf([scanPage({ ...source, jpeg: jpeg.fill(0, jpeg.length - 500) })])
  await assert.rejects(decodeWindow(await openBytes(pdf, zeroed)), { status: 500, message: /ends before/ })
  const file = makePdf([scanPage(source)])
  await openBytes(pdf, Buffer.concat([file, Buffer.alloc(5000)]))
  await assert.rejects(openBytes(pdf, file.fill(0, file.length - 5000)), {
    status: 500,
    message: /5000 bytes are zeros/,
  })
})

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { readMetadata, xmpElements } from '../../worker/formats/metadata/index.ts'
import { tiff } from '../../worker/formats/tiff/index.ts'
import { openBytes } from '../support/direct.js'
import { randomBytes, randomSamples } from '../support/make/samples.js'
import { makeTiff, rationals, writeTiff } from '../support/make/tiff.js'

const tags = {
  271: 'Café Optics',
  274: 6,
  282: rationals([600, 2]),
  34665: { tags: { 33434: rationals([1, 125]), 36864: Buffer.from('0232'), 37500: randomBytes(90, 1) } },
  34853: { tags: { 1: 'N', 2: rationals([51, 1], [30, 1]) } },
}
const fraction = (numerator, denominator) => ({ numerator, denominator })
const fields = {
  Make: 'Café Optics',
  Orientation: 6,
  XResolution: fraction(600, 2),
  EXIFIFD: { tagSet: 'EXIF', fields: { ExposureTime: fraction(1, 125), ExifVersion: btoa('0232') } },
  GPSIFD: { tagSet: 'GPS', fields: { GPSLatitudeRef: 'N', GPSLatitude: [fraction(51, 1), fraction(30, 1)] } },
}

const dataSet = (number, value) => Buffer.from([0x1c, 2, number, 0, value.length, ...value])
const iptc = Buffer.concat([
  dataSet(0, [0, 4]),
  dataSet(25, Buffer.from('río')),
  dataSet(25, Buffer.from('río', 'latin1')),
  dataSet(222, [1]),
])
const dataSets = [{ ApplicationRecordVersion: 4 }, { Keywords: 'río' }, { Keywords: 'río' }]
const resource = (id, data) =>
  Buffer.from([...Buffer.from('8BIM'), id >> 8, id, 0, 0, 0, 0, 0, data.length, ...data, ...Array(data.length % 2)])
const photoshop = Buffer.concat([resource(0x3ed, [1, 2, 3]), resource(0x404, iptc)])

const rdf = `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
  <rdf:Description rdf:about="" xmlns:xap="http://ns.adobe.com/xap/1.0/" xmlns:dc="http://purl.org/dc/elements/1.1/" xap:Rating="3" tiff:Orientation="8">
    <dc:title><rdf:Alt><rdf:li xml:lang="x-default">Maps &amp; plans</rdf:li></rdf:Alt></dc:title>
    <dc:subject><rdf:Bag><rdf:li>rivers</rdf:li><rdf:li>towns</rdf:li></rdf:Bag></dc:subject>
    <cc:license rdf:resource="https://example.org/licence"/>
    <exif:Flash rdf:parseType="Resource"><exif:Fired>False</exif:Fired></exif:Flash>
  </rdf:Description>
</rdf:RDF>`
const xmp = Buffer.from(`<?xpacket begin=""?><x:xmpmeta>${rdf}</x:xmpmeta>${' '.repeat(500)}<?xpacket end="w"?>`)

test('EXIF in either byte order, with or without its prefix', () => {
  for (const exif of [
    writeTiff([{ tags }]),
    Buffer.concat([Buffer.from('Exif\0\0'), writeTiff([{ tags }], { bigEndian: true })]),
  ])
    assert.deepEqual(readMetadata({ exif }), {
      metadata: { exif: { tagSet: 'Baseline TIFF', fields } },
      orientation: 6,
    })
})

test("IPTC, bare or in Photoshop's resources, in UTF-8 or Latin-1", () => {
  for (const block of [iptc, photoshop, Buffer.concat([Buffer.from('Photoshop 3.0\0'), photoshop])])
    assert.deepEqual(readMetadata({ iptc: block }).metadata, { iptc: dataSets })
})

test('XMP loses its wrapper, and flattens', () => {
  assert.equal(readMetadata({ xmp }).metadata.xmp, rdf)
  assert.deepEqual(xmpElements(rdf), {
    'xmp:Rating': '3',
    'tiff:Orientation': '8',
    'dc:title': 'Maps & plans',
    'dc:subject': ['rivers', 'towns'],
    'cc:license': 'https://example.org/licence',
    'exif:Fired': 'False',
  })
})

test('orientation comes from EXIF, else from XMP', () => {
  const orientationOf = (value, packet) =>
    readMetadata({ exif: writeTiff([{ tags: { 274: value } }]), xmp: packet }).orientation
  assert.deepEqual([orientationOf(1, xmp), orientationOf(0, xmp), orientationOf(9)], [1, 8, 1])
  assert.equal(readMetadata({ xmp: Buffer.from('<tiff:Orientation> 3</tiff:Orientation>') }).orientation, 3)
})

test('a TIFF carries all three in its own directory', async () => {
  for (const more of [{ 33723: iptc }, { 34377: photoshop }]) {
    const file = makeTiff(randomSamples({ width: 400, height: 300 }), {
      big: true,
      tags: { ...tags, 700: xmp, ...more },
    })
    const { metadata, orientation } = (await openBytes(tiff, file)).description
    assert.partialDeepStrictEqual(metadata.exif.fields, { ...fields, ImageWidth: 400 })
    assert.deepEqual([metadata.iptc, metadata.xmp, orientation], [dataSets, rdf, 6])
  }
})

test('what is broken, endless or too long is left out', () => {
  const exif = writeTiff([{ tags }])
  for (let length = 0; length < exif.length; length++) {
    const cut = { exif: exif.subarray(0, length), iptc: photoshop.subarray(0, length), xmp: xmp.subarray(0, length) }
    assert.ok([1, 6, 8].includes(readMetadata(cut).orientation))
  }
  const looped = readMetadata({ exif: writeTiff([{ tags: { 270: 'x'.repeat(9000), 34665: 8 } }]) })
  assert.deepEqual(looped.metadata.exif.fields, { EXIFIFD: { tagSet: 'EXIF', fields: {} } })
  assert.deepEqual(readMetadata({ xmp: Buffer.from(`<rdf:RDF>${'x'.repeat(300_000)}</rdf:RDF>`) }).metadata, {})
  assert.deepEqual(xmpElements('<rdf:RDF><a:b>'), {})
  assert.deepEqual(xmpElements(`${'<a:b>'.repeat(20_000)}x${'</a:b>'.repeat(20_000)}`), {})
  assert.deepEqual(xmpElements('<!DOCTYPE a [<!ENTITY e SYSTEM "other.xml">]><a:b>&e;</a:b>'), { 'a:b': '&e;' })
})

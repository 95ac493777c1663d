import { deflateSync } from 'node:zlib'

export const stream = (entries, data) => [`<< ${entries} /Length ${data.length} >>\nstream\n`, data, '\nendstream']

const joined = (parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))

function imageStream({ width, height, data, jp2, jpeg, stored, entries }) {
  const filter = `/Filter /${jp2 ? 'JPX' : jpeg ? 'DCT' : 'Flate'}Decode`
  const described = entries ?? `/ColorSpace /DeviceRGB /BitsPerComponent 8 ${filter}`
  const bytes = stored ?? jp2 ?? jpeg ?? deflateSync(data, { level: 1 })
  return stream(`/Subtype /Image /Width ${width} /Height ${height} ${described}`, bytes)
}

/** Writes numbered objects one after another, and gives the place of each. */
function writeObjects(objects, length) {
  const places = new Map()
  const parts = objects.map(([number, body]) => {
    const bytes = joined([`${number} 0 obj\n`, ...body, '\nendobj\n'])
    places.set(number, length)
    length += bytes.length
    return bytes
  })
  return { parts, places, length }
}

const HEADER = '%PDF-1.5\n'
const tableRow = (place) => `${String(place).padStart(10, '0')} 00000 n \n`

function withTable(objects, trailer) {
  const { parts, places, length } = writeObjects(objects, HEADER.length)
  const table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n${[...places.values()].map(tableRow).join('')}`
  const end = `trailer\n<< /Size ${objects.length + 1} /Root 1 0 R ${trailer} >>\nstartxref\n${length}\n%%EOF\n`
  return joined([HEADER, ...parts, table, end])
}

/** With all but its streams in one object stream, and a cross-reference stream whose rows are predicted from above. */
function withStreams(objects) {
  const packed = objects.filter(([, body]) => body.at(-1) !== '\nendstream')
  const texts = packed.map(([, body]) => `${body.join('')}\n`)
  let offset = 0
  let index = ''
  for (const [i, [number]] of packed.entries()) {
    index += `${number} ${offset} `
    offset += texts[i].length
  }
  const [container, last] = [objects.length + 1, objects.length + 2]
  const entries = `/Type /ObjStm /N ${packed.length} /First ${index.length} /Filter /FlateDecode`
  const plain = [
    ...objects.filter((each) => !packed.includes(each)),
    [container, stream(entries, deflateSync(index + texts.join('')))],
  ]
  const { parts, places, length } = writeObjects(plain, HEADER.length)
  places.set(last, length)
  const rows = Array.from({ length: last + 1 }, (_, number) => {
    const row = Buffer.alloc(7)
    if (number === 0) return row
    row[0] = places.has(number) ? 1 : 2
    row.writeUInt32BE(places.get(number) ?? container, 1)
    if (!places.has(number))
      row.writeUInt16BE(
        packed.findIndex(([each]) => each === number),
        5,
      )
    return row
  })
  const data = deflateSync(joined(rows.map((row, y) => [2, ...row.map((byte, x) => byte - (rows[y - 1]?.[x] ?? 0))])))
  const about = `/Type /XRef /Size ${last + 1} /Root 1 0 R /W [1 4 2] /Filter /FlateDecode /DecodeParms << /Predictor 12 /Columns 7 >>`
  return joined([
    HEADER,
    ...parts,
    ...writeObjects([[last, stream(about, data)]], length).parts,
    `startxref\n${length}\n%%EOF\n`,
  ])
}

/**
 * Each page is { size: [width, height], content, entries?, resources?, image? }. Its `image` is /Im, and /F is Helvetica.
 * An image is RGB `data`, `jpeg` or `jp2`, or is `stored` bytes with their own `entries`. Page 1 is object 3, and the
 * `extras` are numbered on from the last page's three. `compact` writes object and cross-reference streams.
 */
export function makePdf(pages, { trailer = '', fanOut = pages.length, extras = [], inherited = '', compact } = {}) {
  const branches = []
  const branch = (kids, entries = '') => {
    const count = kids.reduce((sum, kid) => sum + kid.count, 0)
    const body = `<< /Type /Pages /Count ${count} /Kids [${kids.map(({ id }) => `${id} 0 R`).join(' ')}] ${entries} >>`
    return { count, body }
  }
  let kids = pages.map((_, i) => ({ id: 3 + 3 * i, count: 1 }))
  while (kids.length > fanOut)
    kids = Array.from({ length: Math.ceil(kids.length / fanOut) }, (_, i) => {
      const { count, body } = branch(kids.slice(i * fanOut, (i + 1) * fanOut))
      // Padded, so that one read does not bring them all.
      return { count, id: 2 + 3 * pages.length + extras.length + branches.push([body, ' '.repeat(20_000)]) }
    })
  const objects = [
    ['<< /Type /Catalog /Pages 2 0 R >>'],
    [branch(kids, inherited).body],
    ...pages.flatMap(({ size, content, entries = '', resources = '', xObjects = '', image }, i) => [
      [
        `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${size.join(' ')}] /Contents ${4 + 3 * i} 0 R ${entries} /Resources`,
        `<< /XObject << /Im ${5 + 3 * i} 0 R ${xObjects} >> ${resources}`,
        '/Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >>',
      ],
      content instanceof Uint8Array ? stream('/Filter /FlateDecode', content) : stream('', content),
      image ? imageStream(image) : ['null'],
    ]),
    ...extras,
    ...branches,
  ].map((body, i) => [i + 1, body])
  return compact ? withStreams(objects) : withTable(objects, trailer)
}

/** The file with an update appended, which gives one object a new body. */
export function updated(file, number, body) {
  const [, size, previous] = /\/Size (\d+).*startxref\n(\d+)\n%%EOF\n$/s.exec(file.subarray(-200).toString('latin1'))
  const { parts, length } = writeObjects([[number, body]], file.length)
  const trailer = `trailer\n<< /Size ${size} /Root 1 0 R /Prev ${previous} >>\nstartxref\n${length}\n%%EOF\n`
  return joined([file, ...parts, `xref\n${number} 1\n${tableRow(file.length)}`, trailer])
}

/** A page that `image` fills at `dpi`. `before` and `after` are more of its content. */
export function scanPage(image, { dpi = 150, before = '', after = '', ...page } = {}) {
  const size = [image.width, image.height].map((side) => (side * 72) / dpi)
  return { size, image, content: `${before} q ${size[0]} 0 0 ${size[1]} 0 0 cm /Im Do Q ${after}`, ...page }
}

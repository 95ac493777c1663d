import { deflateSync } from 'node:zlib'

const stream = (entries, data) => [`<< ${entries} /Length ${data.length} >>\nstream\n`, data, '\nendstream']

/** Each page is { size: [width, height], content, entries?, image? }. Its RGB `image` is /Im, and /F is Helvetica. */
export function makePdf(pages, { trailer = '', fanOut = pages.length } = {}) {
  const branches = []
  const branch = (kids) => {
    const count = kids.reduce((sum, kid) => sum + kid.count, 0)
    const body = `<< /Type /Pages /Count ${count} /Kids [${kids.map(({ id }) => `${id} 0 R`).join(' ')}] >>`
    return { count, body }
  }
  let kids = pages.map((_, i) => ({ id: 3 + 3 * i, count: 1 }))
  while (kids.length > fanOut)
    kids = Array.from({ length: Math.ceil(kids.length / fanOut) }, (_, i) => {
      const { count, body } = branch(kids.slice(i * fanOut, (i + 1) * fanOut))
      // Padded, so that one read does not bring them all.
      return { count, id: 2 + 3 * pages.length + branches.push([body, ' '.repeat(20_000)]) }
    })
  const objects = [
    ['<< /Type /Catalog /Pages 2 0 R >>'],
    [branch(kids).body],
    ...pages.flatMap(({ size, content, entries = '', image }, i) => [
      [
        `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${size.join(' ')}] /Contents ${4 + 3 * i} 0 R ${entries} /Resources`,
        `<< /XObject << /Im ${5 + 3 * i} 0 R >> /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >>`,
      ],
      content instanceof Uint8Array ? stream('/Filter /FlateDecode', content) : stream('', content),
      image
        ? stream(
            `/Subtype /Image /Width ${image.width} /Height ${image.height} /ColorSpace /DeviceRGB /BitsPerComponent 8 /Filter /${image.jp2 ? 'JPX' : image.jpeg ? 'DCT' : 'Flate'}Decode`,
            image.jp2 ?? image.jpeg ?? deflateSync(image.data, { level: 1 }),
          )
        : ['null'],
    ]),
    ...branches,
  ]
  const parts = [Buffer.from('%PDF-1.4\n')]
  let length = parts[0].length
  const places = objects.map((body, i) => {
    const bytes = Buffer.concat([`${i + 1} 0 obj\n`, ...body, '\nendobj\n'].map((part) => Buffer.from(part)))
    parts.push(bytes)
    length += bytes.length
    return `${String(length - bytes.length).padStart(10, '0')} 00000 n \n`
  })
  const table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n${places.join('')}`
  const end = `trailer\n<< /Size ${objects.length + 1} /Root 1 0 R ${trailer} >>\nstartxref\n${length}\n%%EOF\n`
  return Buffer.concat([...parts, Buffer.from(table + end)])
}

import { deflateSync } from 'node:zlib'

const stream = (entries, data) => [`<< ${entries} /Length ${data.length} >>\nstream\n`, data, '\nendstream']

/** Each page is { size: [width, height], content, entries?, image? }. Its RGB `image` is /Im, and /F is Helvetica. */
export function makePdf(pages, { trailer = '' } = {}) {
  const objects = [
    ['<< /Type /Catalog /Pages 2 0 R >>'],
    [`<< /Type /Pages /Count ${pages.length} /Kids [${pages.map((_, i) => `${3 + 3 * i} 0 R`).join(' ')}] >>`],
    ...pages.flatMap(({ size, content, entries = '', image }, i) => [
      [
        `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${size.join(' ')}] /Contents ${4 + 3 * i} 0 R ${entries} /Resources`,
        `<< /XObject << /Im ${5 + 3 * i} 0 R >> /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >>`,
      ],
      content instanceof Uint8Array ? stream('/Filter /FlateDecode', content) : stream('', content),
      image
        ? stream(
            `/Subtype /Image /Width ${image.width} /Height ${image.height} /ColorSpace /DeviceRGB /BitsPerComponent 8 /Filter /FlateDecode`,
            deflateSync(image.data, { level: 1 }),
          )
        : ['null'],
    ]),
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

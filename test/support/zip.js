import { crc32, deflateRawSync } from 'node:zlib'

/** Little-endian numbers, each given as [bytes, value]. */
function fields(...pairs) {
  return Buffer.concat(
    pairs.map(([bytes, value]) => {
      const field = Buffer.alloc(8)
      field.writeBigUInt64LE(BigInt(value))
      return field.subarray(0, bytes)
    }),
  )
}

/**
 * A ZIP of `members`: [name, bytes, options]. A name may be raw bytes. The options are `deflate`, `extra` and
 * `localExtra`, and the central header's `method`, `flags`, `size`, `crc` and `mode` where they should say otherwise.
 * `gap` pretends that so many bytes come first, as in a file that is too large to make.
 */
export function zip(members, { deflate = false, zip64 = false, comment = '', gap = 0 } = {}) {
  const [parts, headers] = [[], []]
  let offset = gap
  for (const [text, content, options = {}] of members) {
    const [name, bytes] = [Buffer.from(text), Buffer.from(content)]
    const deflated = options.deflate ?? deflate
    const data = deflated ? deflateRawSync(bytes, { level: 1 }) : bytes
    const { method = deflated ? 8 : 0, flags = 0, size = bytes.length, crc = crc32(bytes), mode = 0o100644 } = options
    const { localExtra = Buffer.alloc(0) } = options
    const short = (value) => [4, zip64 ? 0xffffffff : value]
    const wide = zip64 ? fields([2, 1], [2, 24], [8, size], [8, data.length], [8, offset]) : Buffer.alloc(0)
    const extra = Buffer.concat([options.extra ?? Buffer.alloc(0), wide])
    const common = [
      [2, 45],
      [2, flags],
      [2, method],
      [4, 0x00210000],
      [4, crc],
      short(data.length),
      short(size),
      [2, name.length],
    ]
    const local = Buffer.concat([fields([4, 0x04034b50], ...common, [2, localExtra.length]), name, localExtra, data])
    const rest = [[2, extra.length], [6, 0], [4, mode * 65536], short(offset)]
    headers.push(fields([4, 0x02014b50], [2, 0x032d], ...common, ...rest), name, extra)
    parts.push(local)
    offset += local.length
  }
  const directory = Buffer.concat(headers)
  const count = members.length
  const end64 = [
    fields(
      [4, 0x06064b50],
      [8, 44],
      [2, 45],
      [2, 45],
      [8, 0],
      [8, count],
      [8, count],
      [8, directory.length],
      [8, offset],
    ),
    fields([4, 0x07064b50], [4, 0], [8, offset + directory.length], [4, 1]),
  ]
  const counted = [2, zip64 ? 0xffff : count % 65536]
  const place = [directory.length, offset].map((value) => [4, zip64 ? 0xffffffff : value])
  const end = fields([4, 0x06054b50], [4, 0], counted, counted, ...place, [2, comment.length])
  return Buffer.concat([...parts, directory, ...(zip64 ? end64 : []), end, Buffer.from(comment, 'latin1')])
}

import { packSamples } from './bits.js'

const little = (value, size) => Buffer.from(Uint32Array.of(value).buffer, 0, size)

/** Encoded and literal runs in turn. */
function runLength(rows, bits) {
  const bytes = []
  for (const row of rows) {
    for (let x = 0; x < row.length; ) {
      let run = 1
      while (run < 255 && row[x + run] === row[x]) run++
      const literal = row.slice(x, x + 3 + (x % 4))
      if (run > 1 || literal.length < 3) bytes.push(run, bits === 4 ? row[x] * 17 : row[x])
      else {
        const packed = packSamples(literal, bits)
        bytes.push(0, literal.length, ...packed, ...Array(packed.length % 2).fill(0))
        run = literal.length
      }
      x += run
    }
    bytes.push(0, 0)
  }
  return Buffer.from([...bytes, 0, 1])
}

/** `values` has each pixel as one number of `bits` bits, from the top. `palette` is RGB; `data` replaces the pixels. */
export function makeBmp({
  width,
  height,
  bits,
  values = [],
  header = 40,
  palette = [],
  masks,
  topDown,
  rle,
  icc,
  data,
}) {
  const rows = data ? [] : Array.from({ length: height }, (_, y) => [...values.slice(y * width, (y + 1) * width)])
  if (!topDown) rows.reverse()
  const rowBytes = (row) =>
    bits <= 8 ? packSamples(row, bits) : Buffer.concat(row.map((value) => little(value, bits / 8)))
  const stride = 4 * Math.ceil((width * bits) / 32)
  const pixels =
    data ?? (rle ? runLength(rows, bits) : Buffer.concat(rows.map((row) => Buffer.concat([rowBytes(row)], stride))))
  const core = header === 12
  const colours = Array.from({ length: palette.length / 3 }, (_, i) =>
    Buffer.concat([Buffer.from([2, 1, 0].map((c) => palette[3 * i + c]))], core ? 3 : 4),
  )
  const compression = rle ? (bits === 8 ? 1 : 2) : masks ? 3 : 0
  const fields = [
    little(header, 4),
    ...[width, topDown ? -height : height].map((side) => little(side, core ? 2 : 4)),
    little(1, 2),
    little(bits, 2),
    ...[compression, pixels.length, 0, 0, colours.length, 0, ...(masks ?? [])].map((value) => little(value, 4)),
  ]
  const info = Buffer.concat(fields, masks ? Math.max(header, 52) : header)
  const offset = 14 + info.length + Buffer.concat(colours).length
  if (icc) {
    info.write('DEBM', 56)
    info.set(Buffer.concat([little(offset + pixels.length - 14, 4), little(icc.length, 4)]), 112)
  }
  const start = [Buffer.from('BM'), ...[offset + pixels.length, 0, offset].map((value) => little(value, 4))]
  return Buffer.concat([...start, info, ...colours, pixels, icc ?? Buffer.alloc(0)])
}

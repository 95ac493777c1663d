// A plain, slow code-block encoder after T.800 annexes C and D, for the block styles that the packages cannot write.

export const STYLES = { bypass: 1, reset: 2, terminateAll: 4, causal: 8, predictable: 16, segmentSymbols: 32, ht: 64 }

// biome-ignore format: table C.2
const QE = [
  0x5601, 0x3401, 0x1801, 0x0ac1, 0x0521, 0x0221, 0x5601, 0x5401, 0x4801, 0x3801, 0x3001, 0x2401, 0x1c01, 0x1601,
  0x5601, 0x5401, 0x5101, 0x4801, 0x3801, 0x3401, 0x3001, 0x2801, 0x2401, 0x2201, 0x1c01, 0x1801, 0x1601, 0x1401,
  0x1201, 0x1101, 0x0ac1, 0x09c1, 0x08a1, 0x0521, 0x0441, 0x02a1, 0x0221, 0x0141, 0x0111, 0x0085, 0x0049, 0x0025,
  0x0015, 0x0009, 0x0005, 0x0001, 0x5601,
]
const afterProbable = (index) => ({ 5: 38, 13: 29, 45: 45, 46: 46 })[index] ?? index + 1
const afterImprobable = (index) =>
  [1, 6, 9, 12, 29, 33, 6, 14, 14, 14, 17, 18, 20, 21, 14, 14, 15, 16, 17, 18, 19][index] ??
  (index < 46 ? index - 2 : 46)
const [RUN, UNIFORM] = [17, 18]

const newContexts = () =>
  Array.from({ length: 19 }, (_, i) => ({ index: { 0: 4, 17: 3, 18: 46 }[i] ?? 0, probable: 0 }))

function arithmeticCoder() {
  const bytes = [0]
  let [a, c, count] = [0x8000, 0, 12]
  function putByte() {
    if (bytes.at(-1) !== 0xff && c >= 0x8000000) {
      bytes[bytes.length - 1]++
      c &= 0x7ffffff
    }
    count = bytes.at(-1) === 0xff ? 7 : 8
    bytes.push(c >>> (27 - count))
    c &= (1 << (27 - count)) - 1
  }
  return {
    length: () => bytes.length + 4,
    put(bit, context) {
      const q = QE[context.index]
      a -= q
      if ((bit === context.probable) === a >= q) c += q
      else a = q
      if (a >= 0x8000) return
      if (bit === context.probable) context.index = afterProbable(context.index)
      else {
        if ([0, 6, 14].includes(context.index)) context.probable ^= 1
        context.index = afterImprobable(context.index)
      }
      for (; a < 0x8000; a <<= 1) {
        c <<= 1
        if (--count === 0) putByte()
      }
    },
    finish() {
      c = (c | 0xffff) < c + a ? c | 0xffff : (c | 0xffff) - 0x8000
      for (let i = 0; i < 2; i++) {
        c <<= count
        putByte()
      }
      return bytes.slice(1, bytes.at(-1) === 0xff ? -1 : undefined)
    },
  }
}

/** Bits from the top of each byte, with only seven after 0xff: for raw passes and packet headers. */
export function bitWriter() {
  const bytes = []
  let room = 0
  return {
    length: () => bytes.length,
    put(bit) {
      if (room === 0) {
        room = bytes.at(-1) === 0xff ? 7 : 8
        bytes.push(0)
      }
      bytes[bytes.length - 1] |= bit << --room
    },
    finish: () => (bytes.at(-1) === 0xff ? [...bytes, 0] : bytes),
  }
}

function zeroLabel(orientation, h, v, d) {
  if (orientation === 1) return zeroLabel(0, v, h, d)
  if (orientation === 3) return d >= 3 ? 8 : d === 2 ? (h + v ? 7 : 6) : 3 * d + Math.min(2, h + v)
  if (h) return h === 2 ? 8 : v ? 7 : d ? 6 : 5
  return v ? 2 + v : Math.min(2, d)
}

/**
 * Codes the integers that `valueAt(x, y)` gives, leaving off the last `dropped` passes. Returns the number of
 * bit-planes, and for each pass its bytes and whether it ends a codeword segment.
 */
export function encodeBlock(width, height, valueAt, orientation, style, dropped = 0) {
  const stride = width + 2
  const values = new Int32Array(stride * (height + 2))
  const columns = []
  for (let top = 0; top < height; top += 4)
    for (let x = 0; x < width; x++) {
      columns.push(Array.from({ length: Math.min(4, height - top) }, (_, row) => (top + row + 1) * stride + x + 1))
      for (const [row, at] of columns.at(-1).entries()) values[at] = valueAt(x, top + row)
    }
  const planes = 32 - Math.clz32(values.reduce((all, value) => all | Math.abs(value), 0))
  const signs = new Int8Array(values.length)
  const codedIn = new Int8Array(values.length).fill(-1)
  const refined = new Uint8Array(values.length)
  const below = (at, dx) => (style & STYLES.causal && Math.floor(at / stride) % 4 === 0 ? 0 : signs[at + stride + dx])
  const label = (at) =>
    zeroLabel(
      orientation,
      signs[at - 1] ** 2 + signs[at + 1] ** 2,
      signs[at - stride] ** 2 + below(at, 0) ** 2,
      signs[at - stride - 1] ** 2 + signs[at - stride + 1] ** 2 + below(at, -1) ** 2 + below(at, 1) ** 2,
    )

  const passes = []
  const total = 3 * planes - 2 - dropped
  let contexts = newContexts()
  let [coder, ends] = [undefined, []]
  for (let pass = 0; pass < total; pass++) {
    const plane = planes - 1 - Math.floor((pass + 2) / 3)
    const kind = (pass + 2) % 3
    const raw = style & STYLES.bypass && pass >= 10 && kind < 2
    coder ??= raw ? bitWriter() : arithmeticCoder()
    const put = (bit, context) => coder.put(bit, contexts[context])
    const bitOf = (at) => (Math.abs(values[at]) >> plane) & 1
    const putSign = (at) => {
      const lean = 3 * Math.sign(signs[at - 1] + signs[at + 1]) + Math.sign(signs[at - stride] + below(at, 0))
      put((values[at] < 0) ^ (!raw && lean < 0), 9 + Math.abs(lean))
      signs[at] = Math.sign(values[at])
    }
    for (const column of columns) {
      let first = 0
      if (kind === 2 && column.length === 4 && column.every((at) => !signs[at] && label(at) === 0)) {
        first = column.findIndex(bitOf) + 1
        put(first ? 1 : 0, RUN)
        if (!first) continue
        put((first - 1) >> 1, UNIFORM)
        put((first - 1) & 1, UNIFORM)
        putSign(column[first - 1])
      }
      for (const at of column.slice(first)) {
        if (codedIn[at] === plane || (kind === 1) !== (signs[at] !== 0) || (kind === 0 && label(at) === 0)) continue
        codedIn[at] = plane
        put(bitOf(at), kind !== 1 ? label(at) : refined[at] ? 16 : label(at) ? 15 : 14)
        if (kind === 1) refined[at] = 1
        else if (bitOf(at)) putSign(at)
      }
    }
    if (kind === 2 && style & STYLES.segmentSymbols) for (const bit of [1, 0, 1, 0]) put(bit, UNIFORM)
    if (style & STYLES.reset) contexts = newContexts()
    ends.push(coder.length())
    if (pass === total - 1 || style & STYLES.terminateAll || (style & STYLES.bypass && pass >= 9 && kind > 0)) {
      const bytes = coder.finish()
      for (const [i, end] of ends.entries()) {
        const last = i === ends.length - 1
        passes.push({ bytes: bytes.slice(ends[i - 1] ?? 0, last ? undefined : end), last })
      }
      ;[coder, ends] = [undefined, []]
    }
  }
  return { planes, passes }
}

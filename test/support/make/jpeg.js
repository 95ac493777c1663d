// Writes the kinds of JPEG that sharp cannot: any sampling, restart markers and any script of scans.
// It follows T.81 literally and shares no code with the server; sharp reads its files as the oracle.
import { seededRandom } from '../pixels.js'

export const segment = (marker, ...payload) => {
  const body = Buffer.concat(payload.map((part) => Buffer.from(part)))
  return Buffer.concat([Buffer.from([0xff, marker, (body.length + 2) >> 8, (body.length + 2) & 255]), body])
}

export const adobe = (transform) => segment(0xee, 'Adobe', [0, 100, 0, 0, 0, 0, transform])

/** The file with more segments after its start marker. */
export const withSegments = (file, ...segments) => Buffer.concat([file.subarray(0, 2), ...segments, file.subarray(2)])

const uint16 = (value) => [value >> 8, value & 255]
const category = (value) => 32 - Math.clz32(Math.abs(value))

/** Scripts of scans for a list of components, as [components, first, last, high, low]. */
export const SCRIPTS = {
  interleaved: (all) => [[all, 0, 63, 0, 0]],
  separate: (all) => all.toReversed().map((index) => [[index], 0, 63, 0, 0]),
  spectral: (all) => [
    ...all.map((index) => [[index], 0, 0, 0, 0]),
    ...all.flatMap((index) => [
      [[index], 6, 63, 0, 0],
      [[index], 1, 5, 0, 0],
    ]),
  ],
  successive: (all) => [
    [all, 0, 0, 0, 1],
    ...all.map((index) => [[index], 1, 63, 0, 2]),
    ...all.map((index) => [[index], 1, 63, 2, 1]),
    [all, 0, 0, 1, 0],
    ...all.flatMap((index) => [
      [[index], 1, 9, 1, 0],
      [[index], 10, 63, 1, 0],
    ]),
  ],
}

/** Collects one scan's symbols and bits, then gives them codes of 2 to 16 bits. */
class ScanWriter {
  items = []
  emptyBlocks = 0
  corrections = []

  symbol(table, symbol) {
    this.items.push({ table, symbol })
  }

  bits(value, count) {
    this.items.push({ value, count })
  }

  value(table, run, value) {
    this.symbol(table, run * 16 + category(value))
    this.bits(value < 0 ? value - 1 : value, category(value))
  }

  endEmptyBlocks() {
    if (this.emptyBlocks === 0) return
    const extra = category(this.emptyBlocks) - 1
    this.symbol(1, extra * 16)
    this.bits(this.emptyBlocks, extra)
    for (const bit of this.corrections) this.bits(bit, 1)
    this.emptyBlocks = 0
    this.corrections = []
  }

  ac(block, first, last, high, low) {
    const magnitudes = block.map((value) => Math.abs(value) >> low)
    const lastNew = magnitudes.findLastIndex((value, k) => k <= last && (high ? value === 1 : value > 0))
    let run = 0
    const passed = []
    const correct = () => {
      for (const bit of passed.splice(0)) this.bits(bit, 1)
    }
    if (lastNew >= first) this.endEmptyBlocks()
    for (let k = first; k <= last; k++) {
      if (magnitudes[k] === 0) {
        run++
        continue
      }
      for (; run > 15 && k <= lastNew; run -= 16) {
        this.symbol(1, 0xf0)
        correct()
      }
      if (high && magnitudes[k] > 1) passed.push(magnitudes[k] & 1)
      else {
        this.value(1, run, Math.sign(block[k]) * magnitudes[k])
        correct()
        run = 0
      }
    }
    if (lastNew === last) return
    this.emptyBlocks++
    this.corrections.push(...passed)
  }

  finish(header) {
    const codes = [new Map(), new Map()]
    const tables = codes.map((map, table) => {
      const symbols = [...new Set(this.items.filter((item) => item.table === table).map(({ symbol }) => symbol))]
      const counts = new Array(16).fill(0)
      let [code, length] = [0, 2]
      for (const [index, symbol] of symbols.entries()) {
        const wanted = Math.min(16, 2 + 2 * category(index))
        code <<= wanted - length
        length = wanted
        map.set(symbol, { value: code++, count: length })
        counts[length - 1]++
      }
      return symbols.length > 0 ? [table * 16, ...counts, ...symbols] : []
    })
    const bytes = []
    let [byte, filled] = [0, 0]
    const put = (bit) => {
      byte = (byte * 2 + bit) & 255
      if (++filled % 8 === 0) bytes.push(...(byte === 255 ? [255, 0] : [byte]))
    }
    for (const item of [...this.items, { marker: [] }]) {
      if (item.marker) {
        while (filled % 8) put(1)
        bytes.push(...item.marker)
        continue
      }
      const { value, count } = item.symbol === undefined ? item : codes[item.table].get(item.symbol)
      for (let bit = count - 1; bit >= 0; bit--) put((value >> bit) & 1)
    }
    return Buffer.concat([segment(0xc4, ...tables), header, Buffer.from(bytes)])
  }
}

function randomBlock(random) {
  const density = random() < 0.4 ? 0 : random() ** 2
  return Array.from({ length: 64 }, (_, k) => {
    if (k === 0) return Math.round((random() - 0.5) * 400)
    return random() < density ? Math.round((random() - 0.5) * (4 + 120 / k)) : 0
  })
}

/** A JPEG of random coefficients. `sampling` has [across, down] for each component. */
export function makeJpeg({ width, height, sampling, script = 'interleaved', restart = 0, wide, ids, seed = 1 }) {
  const random = seededRandom(seed)
  const most = [0, 1].map((axis) => Math.max(...sampling.map((factors) => factors[axis])))
  const mcus = [Math.ceil(width / 8 / most[0]), Math.ceil(height / 8 / most[1])]
  const grid = (columns, rows, make) =>
    Array.from({ length: rows }, (_, y) => Array.from({ length: columns }, (_, x) => make(x, y)))
  const blocks = sampling.map(([across, down]) => grid(mcus[0] * across, mcus[1] * down, () => randomBlock(random)))
  const progressive = script === 'spectral' || script === 'successive'
  ids ??= sampling.map((_, index) => index + 1)

  const scans = SCRIPTS[script](sampling.map((_, index) => index)).map(([components, first, last, high, low]) => {
    const [only] = components
    const count = (length, axis) => Math.ceil((length * sampling[only][axis]) / most[axis] / 8)
    const mcu = (x, y) =>
      components.flatMap((index) => {
        const [across, down] = sampling[index]
        return grid(across, down, (i, j) => ({ index, block: blocks[index][y * down + j][x * across + i] })).flat()
      })
    const units =
      components.length > 1
        ? grid(...mcus, mcu)
        : grid(count(width, 0), count(height, 1), (x, y) => [{ index: only, block: blocks[only][y][x] }])
    const writer = new ScanWriter()
    const predictors = [0, 0, 0, 0]
    for (const [number, unit] of units.flat().entries()) {
      if (restart && number > 0 && number % restart === 0) {
        writer.endEmptyBlocks()
        // Every third marker has a fill byte before it.
        writer.items.push({ marker: [...(number % 3 ? [] : [255]), 255, 0xd0 + ((number / restart - 1) % 8)] })
        predictors.fill(0)
      }
      for (const { index, block } of unit) {
        if (first === 0 && high) writer.bits(block[0] >> low, 1)
        else if (first === 0) writer.value(0, 0, (block[0] >> low) - predictors[index])
        predictors[index] = block[0] >> low
        if (last > 0) writer.ac(block, Math.max(first, 1), last, high, low)
        if (!progressive) writer.endEmptyBlocks()
      }
    }
    writer.endEmptyBlocks()
    const selectors = components.flatMap((index) => [ids[index], 0])
    return writer.finish(segment(0xda, [components.length, ...selectors, first, last, high * 16 + low]))
  })

  const steps = (table) => Array.from({ length: 64 }, (_, k) => 2 + ((k + table) % 3))
  const factors = sampling.flatMap(([across, down], index) => [ids[index], across * 16 + down, index % 2])
  return Buffer.concat([
    Buffer.from([0xff, 0xd8]),
    segment(
      0xdb,
      ...[0, 1].map((table) => (wide ? [16 + table, ...steps(table).flatMap(uint16)] : [table, ...steps(table)])),
    ),
    segment(
      progressive ? 0xc2 : wide ? 0xc1 : 0xc0,
      [8, ...uint16(height), ...uint16(width), sampling.length],
      factors,
    ),
    segment(0xdd, uint16(restart)),
    ...scans,
    Buffer.from([0xff, 0xd9]),
  ])
}

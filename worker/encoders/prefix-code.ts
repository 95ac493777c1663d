/** Writes bits from the least significant up, as WebP's lossless format reads them. */
export class BitWriter {
  readonly #bytes: Uint8Array
  #length = 0
  #pending = 0
  #pendingBits = 0

  /** `capacity` is the most bytes written between two calls of `take`. */
  constructor(capacity: number) {
    this.#bytes = new Uint8Array(capacity)
  }

  get bits(): number {
    return 8 * this.#length + this.#pendingBits
  }

  /** Writes up to 24 bits. */
  put(value: number, bits: number): void {
    this.#pending |= value << this.#pendingBits
    for (this.#pendingBits += bits; this.#pendingBits >= 8; this.#pendingBits -= 8) {
      this.#bytes[this.#length++] = this.#pending
      this.#pending >>>= 8
    }
  }

  /** The whole bytes written since the last call. */
  take(): Uint8Array {
    const bytes = this.#bytes.slice(0, this.#length)
    this.#length = 0
    return bytes
  }
}

const MAX_LENGTH = 15
const MAX_LENGTH_OF_LENGTHS = 7
const ORDER_OF_LENGTHS = [17, 18, 0, 1, 2, 3, 4, 5, 16, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]

/** Huffman's code lengths. Rare symbols count as commoner until none is longer than `limit`. */
function codeLengths(counts: Uint32Array, limit: number): Uint8Array {
  for (let floor = 1; ; floor *= 2) {
    const lengths = new Uint8Array(counts.length)
    const trees = [...counts.entries()]
      .filter(([, count]) => count > 0)
      .map(([symbol, count]) => ({ weight: Math.max(count, floor), symbols: [symbol] }))
    while (trees.length > 1) {
      const [a, b] = trees.sort((first, second) => second.weight - first.weight).splice(-2)
      const symbols = [...a.symbols, ...b.symbols]
      for (const symbol of symbols) lengths[symbol]++
      trees.push({ weight: a.weight + b.weight, symbols })
    }
    if (Math.max(...lengths) <= limit) return lengths
  }
}

/** A canonical prefix code for symbols that occur `counts` times. A symbol that is alone takes no bits. */
export class PrefixCode {
  /** What all the symbols take. */
  readonly totalBits: number
  readonly #lengths: Uint8Array
  readonly #codes: Uint16Array
  /** The lengths as they are declared, where a symbol that is alone has 1. */
  readonly #declared: Uint8Array

  constructor(counts: Uint32Array, limit = MAX_LENGTH) {
    const lengths = codeLengths(counts, limit)
    this.#lengths = lengths
    this.#codes = new Uint16Array(counts.length)
    this.totalBits = counts.reduce((sum, count, symbol) => sum + count * lengths[symbol], 0)
    this.#declared = lengths.slice()
    if (this.totalBits === 0) this.#declared[Math.max(0, counts.findIndex(Boolean))] = 1
    for (let length = 1, code = 0; length <= limit; length++, code *= 2)
      for (let symbol = 0; symbol < lengths.length; symbol++) {
        if (lengths[symbol] !== length) continue
        for (let bit = 0; bit < length; bit++) this.#codes[symbol] |= ((code >> bit) & 1) << (length - 1 - bit)
        code++
      }
  }

  put(writer: BitWriter, symbol: number): void {
    writer.put(this.#codes[symbol], this.#lengths[symbol])
  }

  /** Writes the code itself (RFC 9649 section 3.7.2.1). */
  declare(writer: BitWriter): void {
    const alone = this.totalBits === 0 ? this.#declared.indexOf(1) : -1
    if (alone >= 0 && alone < 256) {
      writer.put(0b101 | (alone << 3), 11)
      return
    }
    const counts = new Uint32Array(ORDER_OF_LENGTHS.length)
    for (const length of this.#declared) counts[length]++
    const ofLengths = new PrefixCode(counts, MAX_LENGTH_OF_LENGTHS)
    writer.put((ORDER_OF_LENGTHS.length - 4) << 1, 5)
    for (const length of ORDER_OF_LENGTHS) writer.put(ofLengths.#declared[length], 3)
    writer.put(0, 1)
    for (const length of this.#declared) ofLengths.put(writer, length)
  }
}

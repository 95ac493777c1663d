// Reads the objects of a sound PDF by range. It repairs nothing: whatever is amiss throws `Doubt`.
import { latin1 } from '../../../bytes.ts'
import type { ByteRange } from '../../../contracts/file.ts'
import type { Input } from '../../../contracts/format.ts'
import { budget, MB } from '../../../runtime/budget.ts'
import { Blocks, HELD_BYTES } from './blocks.ts'
import { CrossReferences } from './cross-references.ts'
import { decoded, MAX_STREAM_BYTES, type StreamFilter } from './filters.ts'
import { CutShort, Lexer } from './lexer.ts'
import {
  asCount,
  asDictionary,
  asStream,
  type Dictionary,
  doubtUnless,
  type PdfValue,
  Reference,
  Stream,
} from './values.ts'

/** Of all cross-reference streams together, and of the object streams that are kept. */
const MAX_KEPT_BYTES = 4 << 20
const MAX_LIST_LENGTH = 10_000
const [LINE_FEED, RETURN] = [10, 13]

interface ObjectStream {
  readonly lexer: Lexer
  readonly places: ReadonlyMap<number, number>
}

export class PdfDocument {
  readonly #blocks: Blocks
  readonly #references = new CrossReferences()
  readonly #containers = new Map<number, Promise<ObjectStream>>()
  #containerBytes = 0

  private constructor(blocks: Blocks) {
    this.#blocks = blocks
  }

  static async open(blocks: Blocks): Promise<PdfDocument> {
    const document = new PdfDocument(blocks)
    let bytes = 0
    await document.#references.read(blocks, async (offset) => {
      const stream = asStream(await document.#objectAt(offset))
      const data = await document.data(stream)
      bytes += data.length
      doubtUnless(bytes <= MAX_KEPT_BYTES, 'it has too many objects')
      return { stream, data }
    })
    return document
  }

  get trailer(): Dictionary {
    return this.#references.trailer
  }

  /** The object that `value` refers to, or `value` itself. What is missing is null. */
  async resolve(value: PdfValue | undefined): Promise<PdfValue> {
    if (!(value instanceof Reference)) return value ?? null
    const entry = await this.#references.find(value.number)
    if (entry === 'free') return null
    if ('offset' in entry) return this.#objectAt(entry.offset, value.number)
    const { lexer, places } = await this.#container(entry.container)
    lexer.at = asCount(places.get(value.number))
    return lexer.value()
  }

  get(dictionary: Dictionary, key: string): Promise<PdfValue> {
    return this.resolve(dictionary.get(key))
  }

  /** The items of an array, resolved. Any other object is a list of one, and null is an empty list. */
  async list(value: PdfValue | undefined): Promise<PdfValue[]> {
    const items = [(await this.resolve(value)) ?? []].flat()
    doubtUnless(items.length <= MAX_LIST_LENGTH, 'a list is too long')
    const resolved: PdfValue[] = []
    for (const item of items) resolved.push(await this.resolve(item))
    return resolved
  }

  /** Where a stream's stored data lies. */
  async rangeOf({ dictionary, offset }: Stream): Promise<ByteRange> {
    doubtUnless(!this.trailer.has('Encrypt'), 'it is encrypted')
    doubtUnless(!dictionary.has('F'), 'a stream is in another file')
    const length = asCount(await this.get(dictionary, 'Length'))
    const after = latin1(await this.#blocks.read(offset + length, 16))
    doubtUnless(/^\s*endstream/.test(after), 'a stream has a wrong length')
    return { offset, length }
  }

  /** A stream's only filter, with its parameters resolved. */
  async filterOf({ dictionary }: Stream): Promise<StreamFilter> {
    const [name, ...others] = await this.list(dictionary.get('Filter'))
    doubtUnless(others.length === 0 && (name === undefined || typeof name === 'string'), 'a stream has several filters')
    const [given] = await this.list(dictionary.get('DecodeParms'))
    const parameters: Dictionary = new Map()
    for (const [key, value] of given ? asDictionary(given) : []) parameters.set(key, await this.resolve(value))
    return { name, parameters }
  }

  /** The decoded data of a small stream. */
  async data(stream: Stream): Promise<Uint8Array> {
    const { offset, length } = await this.rangeOf(stream)
    doubtUnless(length <= MAX_STREAM_BYTES, 'a stream is too long')
    return decoded(await this.#blocks.read(offset, length), await this.filterOf(stream))
  }

  #objectAt(offset: number, number?: number): Promise<PdfValue> {
    return this.#blocks.parse(offset, (lexer, bytes) => {
      const [found] = [lexer.value(), lexer.value()]
      doubtUnless(found === (number ?? found) && lexer.accepts('obj'), 'its cross-references are wrong')
      const value = lexer.value()
      if (!lexer.accepts('stream')) return value
      if (lexer.at + 2 > bytes.length) throw new CutShort('a stream has no data')
      if (bytes[lexer.at] === RETURN) lexer.at++
      if (bytes[lexer.at] === LINE_FEED) lexer.at++
      return new Stream(asDictionary(value), offset + lexer.at)
    })
  }

  #container(number: number): Promise<ObjectStream> {
    if (this.#containerBytes > MAX_KEPT_BYTES) {
      this.#containers.clear()
      this.#containerBytes = 0
    }
    const container = this.#containers.get(number) ?? this.#readContainer(number)
    this.#containers.set(number, container)
    return container
  }

  /** An object that no object stream holds. What describes such a stream must be one, or it could wait for itself. */
  async #plain(value: PdfValue | undefined): Promise<PdfValue> {
    if (!(value instanceof Reference)) return value ?? null
    const entry = await this.#references.find(value.number)
    doubtUnless(entry !== 'free' && 'offset' in entry, 'an object stream is not valid')
    return this.#objectAt(entry.offset, value.number)
  }

  async #readContainer(number: number): Promise<ObjectStream> {
    const { dictionary, offset } = asStream(await this.#plain(new Reference(number)))
    const [filter, ...others] = [dictionary.get('Filter') ?? []].flat()
    const simple = others.length === 0 && !(filter instanceof Reference) && !dictionary.has('DecodeParms')
    doubtUnless(simple, 'an object stream has a rare filter')
    dictionary.set('Length', asCount(await this.#plain(dictionary.get('Length'))))
    const data = await this.data(new Stream(dictionary, offset))
    const lexer = new Lexer(data)
    const first = asCount(dictionary.get('First'))
    const places = new Map<number, number>()
    for (let left = asCount(dictionary.get('N')); left > 0; left--)
      places.set(asCount(lexer.value()), first + asCount(lexer.value()))
    this.#containerBytes += data.length
    return { lexer, places }
  }
}

/** Opens the file for the length of `work`, under a reservation of its own. */
export function withDocument<T>(
  { reader, scope }: Input,
  maxReads: number,
  work: (document: PdfDocument, blocks: Blocks) => Promise<T>,
): Promise<T> {
  // The blocks, and streams that are held stored, decoded and as text.
  const bytes = Math.min(HELD_BYTES, reader.size) + Math.min(3 * MAX_STREAM_BYTES, MB + 10 * reader.size)
  return budget.spend(bytes, scope.signal, async () => {
    const blocks = new Blocks(reader, maxReads)
    try {
      return await work(await PdfDocument.open(blocks), blocks)
    } finally {
      blocks.release()
    }
  })
}

// The syntax of objects and of content streams (ISO 32000-1, 7.2 and 7.3).
import { latin1 } from '../../../bytes.ts'
import { type Dictionary, Doubt, doubtUnless, type PdfValue, Reference } from './values.ts'

const MAX_DEPTH = 32
/** In one object. The longest are the lists of a book's pages. */
const MAX_VALUES = 200_000

const SPACE = /[\0\t\n\f\r ]*/y
const COMMENT = /%[^\r\n]*/y
const WORD = /[^\0\t\n\f\r ()<>[\]{}/%]*/y
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)$/
const REST_OF_REFERENCE = /[\0\t\n\f\r ]+\d+[\0\t\n\f\r ]+R(?![^\0\t\n\f\r ()<>[\]{}/%])/y
const HEX_DIGITS = /[\da-f\0\t\n\f\r ]*/iy
const ESCAPE = /\\([0-7]{1,3}|\r\n|.)/gs
const ESCAPED: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' }
const CONSTANTS = new Map<string, PdfValue>([
  ['true', true],
  ['false', false],
  ['null', null],
])

/** An operator, a word of the file's structure, or the end of an array or dictionary. */
export class Keyword {
  readonly word: string

  constructor(word: string) {
    this.word = word
  }
}

/** The bytes end inside an object. More of them may help. */
export class CutShort extends Doubt {}

function unescaped(_: string, code: string): string {
  if (/^[0-7]/.test(code)) return String.fromCharCode(Number.parseInt(code, 8))
  return /^[\r\n]/.test(code) ? '' : (ESCAPED[code] ?? code)
}

function bytesOf(length: number, byteAt: (index: number) => number): Uint8Array {
  const bytes = new Uint8Array(length)
  for (let index = 0; index < length; index++) bytes[index] = byteAt(index)
  return bytes
}

export class Lexer {
  at = 0
  readonly #text: string
  #values = 0

  constructor(bytes: Uint8Array) {
    this.#text = latin1(bytes)
  }

  /** Passes white space and comments, and says whether anything follows. */
  hasMore(): boolean {
    do this.#take(SPACE)
    while (this.#text[this.at] === '%' && this.#take(COMMENT))
    return this.at < this.#text.length
  }

  next(): PdfValue | Keyword {
    this.#values = 0
    return this.#next(0)
  }

  value(): PdfValue {
    const value = this.next()
    doubtUnless(!(value instanceof Keyword), 'an object is not valid')
    return value
  }

  /** Passes `word` if it comes next. */
  accepts(word: string): boolean {
    if (!this.hasMore() || this.at + word.length > this.#text.length) throw new CutShort('an object has no end')
    const found = this.#text.startsWith(word, this.at)
    if (found) this.at += word.length
    return found
  }

  #take(pattern: RegExp): string {
    pattern.lastIndex = this.at
    const found = pattern.exec(this.#text)?.[0] ?? ''
    this.at += found.length
    return found
  }

  #next(depth: number): PdfValue | Keyword {
    doubtUnless(depth <= MAX_DEPTH && ++this.#values <= MAX_VALUES, 'an object is too large')
    if (!this.hasMore()) throw new CutShort('an object has no end')
    const word = this.#take(WORD)
    if (NUMBER.test(word)) return this.#take(REST_OF_REFERENCE) ? new Reference(Number(word)) : Number(word)
    if (word) return CONSTANTS.has(word) ? (CONSTANTS.get(word) as PdfValue) : new Keyword(word)
    const first = this.#text[this.at++]
    if (first === '/')
      return this.#take(WORD).replace(/#([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    if (first === '[') return this.#list(depth, ']')
    if (first === '(') return this.#literalString()
    if (first === '<') return this.#text[this.at] === '<' ? this.#dictionary(depth) : this.#hexString()
    if (first === '>' && this.#text[this.at] === '>') this.at++
    return new Keyword(first)
  }

  #list(depth: number, end: string): PdfValue[] {
    const values: PdfValue[] = []
    for (let next = this.#next(depth + 1); ; next = this.#next(depth + 1)) {
      if (!(next instanceof Keyword)) values.push(next)
      else if (next.word === end) return values
      else throw new (this.hasMore() ? Doubt : CutShort)('an object is not valid')
    }
  }

  #dictionary(depth: number): Dictionary {
    this.at++
    const items = this.#list(depth, '>')
    const dictionary: Dictionary = new Map()
    for (let index = 0; index < items.length; index += 2) {
      const [key, value] = [items[index], items[index + 1]]
      doubtUnless(typeof key === 'string' && value !== undefined, 'a dictionary is not valid')
      if (value !== null) dictionary.set(key, value)
    }
    return dictionary
  }

  #literalString(): Uint8Array {
    const start = this.at
    for (let open = 1; open > 0; ) {
      if (this.at >= this.#text.length) throw new CutShort('a string has no end')
      const character = this.#text[this.at++]
      if (character === '\\') this.at++
      else if (character === '(') open++
      else if (character === ')') open--
    }
    const text = this.#text.slice(start, this.at - 1).replace(ESCAPE, unescaped)
    return bytesOf(text.length, (index) => text.charCodeAt(index))
  }

  #hexString(): Uint8Array {
    const digits = this.#take(HEX_DIGITS).replace(/[^\da-f]/gi, '')
    doubtUnless(this.accepts('>'), 'a string is not valid')
    return bytesOf(Math.ceil(digits.length / 2), (at) =>
      Number.parseInt(digits[2 * at] + (digits[2 * at + 1] ?? 0), 16),
    )
  }
}

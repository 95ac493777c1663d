// The objects of a PDF (ISO 32000-1, 7.3). A name is a string here, and a string is its bytes.

export type PdfValue = null | boolean | number | string | Uint8Array | PdfValue[] | Dictionary | Reference | Stream
export type Dictionary = Map<string, PdfValue>

export class Reference {
  readonly number: number

  constructor(number: number) {
    this.number = number
  }
}

export class Stream {
  readonly dictionary: Dictionary
  /** Where its data starts in the file. */
  readonly offset: number

  constructor(dictionary: Dictionary, offset: number) {
    this.dictionary = dictionary
    this.offset = offset
  }
}

/** The file is not plainly what this reader knows, so the page is left to PDFium. The message says why. */
export class Doubt extends Error {}

export function doubtUnless(condition: unknown, reason: string): asserts condition {
  if (!condition) throw new Doubt(reason)
}

export function asCount(value: unknown): number {
  doubtUnless(typeof value === 'number' && Number.isSafeInteger(value) && value >= 0, 'a count is not valid')
  return value
}

export function asDictionary(value: unknown): Dictionary {
  doubtUnless(value instanceof Map, 'a dictionary is missing')
  return value
}

export function asStream(value: unknown): Stream {
  doubtUnless(value instanceof Stream, 'a stream is missing')
  return value
}

export function asNumbers(values: readonly unknown[], length = values.length): number[] {
  doubtUnless(values.length === length && values.every(Number.isFinite), 'a list of numbers is not valid')
  return values as number[]
}

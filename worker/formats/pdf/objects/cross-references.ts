// Where each object of a file lies (ISO 32000-1, 7.5.4 to 7.5.8). A table is read only where it is looked into.
import { latin1 } from '../../../bytes.ts'
import type { Blocks } from './blocks.ts'
import { CutShort } from './lexer.ts'
import { asCount, asDictionary, asNumbers, type Dictionary, doubtUnless, type Stream } from './values.ts'

const END_BYTES = 1024
const ENTRY_BYTES = 20
/** Each update of a file adds a section. */
const MAX_SECTIONS = 100
const MAX_SUBSECTIONS = 10_000

/** At a place in the file, inside an object stream, or deleted. */
export type XrefEntry = { readonly offset: number } | { readonly container: number } | 'free'

interface Subsection {
  readonly first: number
  readonly count: number
  /** Set in a table that has a stream beside it, and lists that stream's objects as deleted. */
  readonly hybrid?: boolean
  entry(index: number): Promise<XrefEntry> | XrefEntry
}

interface Section {
  readonly subsections: readonly Subsection[]
  readonly trailer: Dictionary
}

/** Gives the stream whose object starts at an offset, and its decoded data. */
type ReadStream = (offset: number) => Promise<{ stream: Stream; data: Uint8Array }>

async function tableEntry(blocks: Blocks, at: number): Promise<XrefEntry> {
  const match = /^(\d{10}) \d{5} ([nf])\s\s/.exec(latin1(await blocks.read(at, ENTRY_BYTES)))
  doubtUnless(match, 'its cross-reference table is not valid')
  return match[2] === 'n' ? { offset: Number(match[1]) } : 'free'
}

async function readTable(blocks: Blocks, start: number): Promise<Section> {
  const subsections: Subsection[] = []
  for (let at = start; ; ) {
    const next = await blocks.parse(at, (lexer) => {
      if (lexer.accepts('trailer')) return asDictionary(lexer.value())
      const [first, count] = [asCount(lexer.value()), asCount(lexer.value())]
      if (!lexer.hasMore()) throw new CutShort('its cross-reference table has no end')
      return { first, count, offset: at + lexer.at }
    })
    if (next instanceof Map) return { subsections, trailer: next }
    const { first, count, offset } = next
    subsections.push({ first, count, entry: (index) => tableEntry(blocks, offset + index * ENTRY_BYTES) })
    doubtUnless(subsections.length <= MAX_SUBSECTIONS, 'its cross-reference table has too many parts')
    at = offset + count * ENTRY_BYTES
  }
}

function sectionOf({ stream: { dictionary }, data }: Awaited<ReturnType<ReadStream>>): Section {
  const listed = (key: string) => [dictionary.get(key) ?? []].flat()
  const widths = asNumbers(listed('W'), 3).map(asCount)
  const ranges = (dictionary.has('Index') ? listed('Index') : [0, dictionary.get('Size')]).map(asCount)
  const rowBytes = widths[0] + widths[1] + widths[2]
  const field = (at: number, width: number) => data.subarray(at, at + width).reduce((sum, byte) => 256 * sum + byte, 0)
  function entryAt(at: number): XrefEntry {
    const [type, place] = [widths[0] ? field(at, widths[0]) : 1, field(at + widths[0], widths[1])]
    return type === 1 ? { offset: place } : type === 2 ? { container: place } : 'free'
  }
  const subsections: Subsection[] = []
  let end = 0
  for (let pair = 0; pair + 1 < ranges.length; pair += 2) {
    const start = end
    end += ranges[pair + 1] * rowBytes
    subsections.push({ first: ranges[pair], count: ranges[pair + 1], entry: (i) => entryAt(start + i * rowBytes) })
  }
  doubtUnless(end <= data.length && subsections.length <= MAX_SUBSECTIONS, 'its cross-reference stream is not valid')
  return { subsections, trailer: dictionary }
}

export class CrossReferences {
  /** The newest. It is empty until `read` has found it. */
  trailer: Dictionary = new Map()
  /** The newest first. */
  readonly #subsections: Subsection[] = []

  async read(blocks: Blocks, readStream: ReadStream): Promise<void> {
    const end = latin1(await blocks.read(Math.max(0, blocks.size - END_BYTES), END_BYTES))
    // A file that goes on after its last end marker has an update that was cut short.
    const last = /startxref\s+(\d+)\s+%%EOF[\s\0]*$/.exec(end)
    doubtUnless(last, 'its end is not valid')
    let next: unknown = Number(last[1])
    for (let sections = 0; next; sections++) {
      doubtUnless(sections < MAX_SECTIONS, 'it has too many updates')
      const offset = asCount(next)
      const table = await blocks.parse(offset, (lexer) => lexer.accepts('xref') && offset + lexer.at)
      const { subsections, trailer } = table ? await readTable(blocks, table) : sectionOf(await readStream(offset))
      const hybrid = table !== false && trailer.has('XRefStm')
      this.#subsections.push(...subsections.map((subsection) => ({ ...subsection, hybrid })))
      if (hybrid) this.#subsections.push(...sectionOf(await readStream(asCount(trailer.get('XRefStm')))).subsections)
      if (sections === 0) this.trailer = trailer
      next = trailer.get('Prev')
    }
  }

  async find(number: number): Promise<XrefEntry> {
    for (const { first, count, hybrid, entry } of this.#subsections) {
      if (number < first || number >= first + count) continue
      const found = await entry(number - first)
      if (found !== 'free' || !hybrid) return found
    }
    return 'free'
  }
}

// Follows a page's content far enough to tell what it paints (ISO 32000-1, chapter 8). It draws nothing.
import { intersection, type Rect } from '../../../geometry.ts'
import type { PdfDocument } from '../objects/document.ts'
import { MAX_STREAM_BYTES } from '../objects/filters.ts'
import { Keyword, Lexer } from '../objects/lexer.ts'
import { boxOf, type PdfPage } from '../objects/pages.ts'
import {
  asDictionary,
  asNumbers,
  asStream,
  type Dictionary,
  doubtUnless,
  type PdfValue,
  type Stream,
} from '../objects/values.ts'
import {
  boundsOf,
  cornersOf,
  IDENTITY,
  isRectangle,
  type Matrix,
  multiplied,
  type PagePoint,
  transformed,
} from './matrix.ts'

const MAX_OBJECTS = 200
const MAX_FORM_DEPTH = 8
const MAX_SAVED_STATES = 256
/** Only the last are kept: no operator that matters here takes more. */
const MAX_OPERANDS = 6
const INVISIBLE_TEXT = 3
const FIRST_CLIPPING_TEXT = 4

const words = (list: string) => new Set(list.split(' '))
const WITHOUT_EFFECT = words('w J j M d ri i h BT ET Tc Tw Tz TL Tf Ts Td TD Tm T* G RG K CS SC SCN MP DP BX EX')
const SHOWS_TEXT = words(`Tj TJ ' "`)
const FILLS = words('f F f*')
const ENDS_PATH = words('f F f* S s B B* b b* n')
/** The entries of a graphics state that can change how an image looks, each with the values that do not. */
const NEUTRAL: Readonly<Record<string, readonly PdfValue[]>> = {
  BM: ['Normal', 'Compatible'],
  SMask: ['None'],
  TR: ['Identity'],
  TR2: ['Identity', 'Default'],
}

interface State {
  matrix: Matrix
  clip: Rect | undefined
  /** False under a clip that is no rectangle, a blend, a soft mask, a transfer function or a transparent group. */
  plain: boolean
  opacity: number
  /** The fill colour as a grey from 0 to 1, if it is one. */
  grey: number | undefined
  textMode: number
}

/** An image that a page paints, with the state that it is painted in. */
export interface PaintedImage extends Readonly<State> {
  readonly stream: Stream
  readonly resources: Dictionary
}

export interface Marks {
  readonly images: PaintedImage[]
  /** Whether anything was painted before the last image, and after it. */
  before: boolean
  after: boolean
}

class Painter {
  readonly marks: Marks = { images: [], before: false, after: false }
  readonly #document: PdfDocument
  #state: State
  #path: PagePoint[] = []
  #subpaths = 0
  #clips = false
  /** For each marked sequence that is open, whether it is optional content, which may be hidden. */
  readonly #optional: boolean[] = []
  #objects = 0
  #bytes = 0

  constructor(document: PdfDocument, box: Rect) {
    this.#document = document
    this.#state = { matrix: IDENTITY, clip: box, plain: true, opacity: 1, grey: 0, textMode: 0 }
  }

  async run(streams: readonly PdfValue[], resources: Dictionary, depth: number): Promise<void> {
    const saved: State[] = []
    let operands: PdfValue[] = []
    for (const stream of streams) {
      const data = await this.#document.data(asStream(stream))
      this.#bytes += data.length
      doubtUnless(this.#bytes <= MAX_STREAM_BYTES, 'its content is too long')
      for (const lexer = new Lexer(data); lexer.hasMore(); ) {
        const token = lexer.next()
        if (!(token instanceof Keyword)) {
          if (operands.push(token) > MAX_OPERANDS) operands.shift()
          continue
        }
        const { word } = token
        if (word === 'q') doubtUnless(saved.push({ ...this.#state }) <= MAX_SAVED_STATES, 'its content is too deep')
        else if (word === 'Q') this.#state = saved.pop() ?? this.#state
        else if (word === 'gs') await this.#setState(asDictionary(await this.#find(resources, 'ExtGState', operands)))
        else if (word === 'Do')
          await this.#paint(asStream(await this.#find(resources, 'XObject', operands)), resources, depth)
        else if (!WITHOUT_EFFECT.has(word)) this.#operate(word, operands)
        operands = []
      }
    }
  }

  #operate(word: string, operands: readonly PdfValue[]): void {
    const state = this.#state
    if (SHOWS_TEXT.has(word)) {
      const unseen = state.textMode === INVISIBLE_TEXT || (state.textMode === 0 && state.opacity === 0)
      this.marks.after ||= !unseen
      state.plain &&= state.textMode < FIRST_CLIPPING_TEXT
    } else if (word === 'Tr') [state.textMode] = asNumbers(operands, 1)
    else if (word === 'cm') state.matrix = multiplied(asNumbers(operands, 6), state.matrix)
    else if (word === 'g' || word === 'rg')
      state.grey = operands.every((each) => each === operands[0]) ? asNumbers(operands)[0] : undefined
    else if (['k', 'cs', 'sc', 'scn'].includes(word)) state.grey = undefined
    else if (word === 'BMC' || word === 'BDC') this.#optional.push(operands[0] === 'OC')
    else if (word === 'EMC') this.#optional.pop()
    else if (word === 'sh') this.marks.after = true
    else if (ENDS_PATH.has(word)) this.#endPath(word)
    else this.#addToPath(word, operands)
  }

  #addToPath(word: string, operands: readonly PdfValue[]): void {
    doubtUnless(['W', 'W*', 'm', 'l', 'c', 'v', 'y', 're'].includes(word), 'its content has a rare operator')
    const [x, y, width, height] = asNumbers(operands)
    if (word.startsWith('W')) this.#clips = true
    // A curve is counted as a second subpath, since either makes the path no rectangle.
    else if (word !== 'l') this.#subpaths++
    if (this.#subpaths > 1 || this.#path.length > 5 || word.startsWith('W')) return
    const points = word === 're' ? cornersOf({ x, y, width, height }) : [{ x, y }]
    this.#path.push(...points.map((point) => transformed(point, this.#state.matrix)))
  }

  #endPath(word: string): void {
    const { marks } = this
    const whiteOnPaper = FILLS.has(word) && this.#state.grey === 1 && this.#state.plain && marks.images.length === 0
    marks.after ||= word !== 'n' && !whiteOnPaper
    if (this.#clips) this.#clipTo(this.#subpaths === 1 ? this.#path : [])
    this.#path = []
    this.#subpaths = 0
    this.#clips = false
  }

  #clipTo(points: readonly PagePoint[]): void {
    const state = this.#state
    if (isRectangle(points)) state.clip &&= intersection(state.clip, boundsOf(points))
    else state.plain = false
  }

  async #find(resources: Dictionary, kind: string, operands: readonly PdfValue[]): Promise<PdfValue> {
    doubtUnless(++this.#objects <= MAX_OBJECTS, 'it paints too many objects')
    return this.#document.get(asDictionary(await this.#document.get(resources, kind)), String(operands.at(-1)))
  }

  async #setState(entries: Dictionary): Promise<void> {
    for (const [key, neutral] of Object.entries(NEUTRAL))
      if (entries.has(key) && !neutral.includes(await this.#document.get(entries, key))) this.#state.plain = false
    if (entries.has('ca')) [this.#state.opacity] = asNumbers([await this.#document.get(entries, 'ca')])
  }

  async #paint(stream: Stream, resources: Dictionary, depth: number): Promise<void> {
    const { marks } = this
    const outer = this.#state
    const plain = outer.plain && outer.opacity === 1 && !this.#optional.includes(true) && !stream.dictionary.has('OC')
    const subtype = await this.#document.get(stream.dictionary, 'Subtype')
    if (subtype === 'Image') {
      marks.before ||= marks.after || marks.images.length > 0
      marks.after = false
      marks.images.push({ ...outer, plain, stream, resources })
      return
    }
    doubtUnless(subtype === 'Form' && depth < MAX_FORM_DEPTH, 'it paints a rare object')
    const listed = (key: string) => this.#document.list(stream.dictionary.get(key))
    const own = stream.dictionary.has('Matrix') ? asNumbers(await listed('Matrix'), 6) : IDENTITY
    const matrix = multiplied(own, outer.matrix)
    this.#state = { ...outer, plain, matrix }
    this.#clipTo(cornersOf(boxOf(await listed('BBox'))).map((corner) => transformed(corner, matrix)))
    await this.run(
      [stream],
      asDictionary((await this.#document.get(stream.dictionary, 'Resources')) ?? resources),
      depth + 1,
    )
    this.#state = outer
  }
}

export async function marksOf(document: PdfDocument, { entries, box }: PdfPage): Promise<Marks> {
  const resources = asDictionary(await document.get(entries, 'Resources'))
  doubtUnless(resources.has('XObject'), 'it has no image')
  const painter = new Painter(document, box)
  await painter.run(await document.list(entries.get('Contents')), resources, 0)
  return painter.marks
}

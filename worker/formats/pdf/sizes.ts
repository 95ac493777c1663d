// The sizes of all pages of a PDF, for manifests, without describing each.
import type { Input } from '../../contracts/format.ts'
import type { Size } from '../../geometry.ts'
import { dpiOf } from '../../settings/groups/pdf.ts'
import { CONNECTIONS } from '../../storage/spans.ts'
import { type Blocks, OutOfReads } from './objects/blocks.ts'
import { type PdfDocument, withDocument } from './objects/document.ts'
import { type Kid, kidsOf, type PdfPage, pageOf, readNode, rootOf, shownSize } from './objects/pages.ts'
import { Doubt } from './objects/values.ts'
import { pageSize } from './page-size.ts'
import { pointsOfPages } from './pdfium/sizes.ts'
import { placementsOf } from './scan/find.ts'
import { marksOf } from './scan/marks.ts'
import type { Placement } from './scan/placement.ts'

const VERSION = 1
/** A call shares its request's 1,000 subrequests. The next goes on from what this one has stored. */
const MAX_READS = 400
const MAX_PAGES_WALKED = 100_000
/** Where pages lie closer together than this, reading straight through takes fewer round trips than it wastes. */
const DENSE_PAGE_BYTES = 512 << 10
const LONG_BLOCK_BYTES = 1 << 20

type Sizes = (Size | undefined)[]

/** Undefined in place of a doubt. Running out of reads is none. */
const unlessDoubtful = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error) => (error instanceof Doubt && !(error instanceof OutOfReads) ? undefined : Promise.reject(error)))

const imagesOf = async (document: PdfDocument, page: PdfPage): Promise<Placement[]> =>
  placementsOf(document, page, await marksOf(document, page))

async function fillSizes(document: PdfDocument, blocks: Blocks, { scope }: Input, sizes: Sizes): Promise<void> {
  const root = await rootOf(document)
  sizes.length = root.count
  if (blocks.size / root.count < DENSE_PAGE_BYTES) blocks.resize(LONG_BLOCK_BYTES)

  /** Measures a page, or gives a branch's kids. */
  async function visit(kid: Kid): Promise<Kid[]> {
    const node = await readNode(document, kid)
    if (node.has('Kids')) return kidsOf(document, kid, node)
    const page = await pageOf(document, kid, node)
    const images = dpiOf(scope.settings) === 'native' ? await unlessDoubtful(imagesOf(document, page)) : []
    sizes[kid.first] = pageSize(shownSize(page), images ?? [], scope.settings)
    return []
  }

  let visits = 0
  const isWanted = ({ first, count }: Kid) => sizes.slice(first, first + count).includes(undefined)
  for (let kids = [root]; kids.length > 0; ) {
    const below: Kid[] = []
    const wanted = kids.filter(isWanted).slice(0, Math.max(0, MAX_PAGES_WALKED - visits))
    visits += wanted.length
    // Each lane takes its own run of pages, so that the lanes wait for different blocks.
    const share = Math.ceil(wanted.length / CONNECTIONS)
    const lanes = Array.from({ length: CONNECTIONS }, async (_, lane) => {
      for (const kid of wanted.slice(lane * share, (lane + 1) * share))
        for (const next of (await unlessDoubtful(visit(kid))) ?? []) below.push(next)
    })
    for (const lane of await Promise.allSettled(lanes)) if (lane.status === 'rejected') throw lane.reason
    kids = below.sort((a, b) => a.first - b.first)
  }
}

/** The version, then a width and a height for each page, or two zeros. */
const packed = (sizes: Sizes) =>
  new Uint8Array(
    new Float64Array([VERSION, ...Array.from(sizes).flatMap((size) => [size?.width ?? 0, size?.height ?? 0])]).buffer,
  )

function unpacked(bytes: Uint8Array | undefined): Sizes {
  const numbers = bytes && bytes.length % 16 === 8 ? new Float64Array(new Uint8Array(bytes).buffer) : []
  if (numbers[0] !== VERSION) return []
  return Array.from({ length: numbers.length >> 1 }, (_, page) =>
    numbers[2 * page + 1] ? { width: numbers[2 * page + 1], height: numbers[2 * page + 2] } : undefined,
  )
}

/**
 * The size of each page as it is shown. A page is undefined if this call did not reach it, or if only `describe` can
 * tell; the list is empty if that goes for the whole file. The caller holds no reservation.
 */
export async function pdfPageSizes(input: Input): Promise<Sizes> {
  const name = `pdf-page-sizes-${dpiOf(input.scope.settings)}`
  let sizes = unpacked(await input.indexes.get(name))
  const known = sizes.filter(Boolean).length
  if (known > 0 && known === sizes.length) return sizes
  try {
    await withDocument(input, MAX_READS, (document, blocks) => fillSizes(document, blocks, input, sizes))
  } catch (error) {
    if (!(error instanceof Doubt)) throw error
    if (sizes.length === 0)
      sizes = (await pointsOfPages(input)).map((points) => points && pageSize(points, [], input.scope.settings))
  }
  if (sizes.filter(Boolean).length > known) input.indexes.put(name, packed(sizes))
  return Array.from(sizes)
}

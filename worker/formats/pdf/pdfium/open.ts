// One attempt at opening a page, from the parts of the file that are in memory.
import type { Pdfium } from '../../../../wasm/codecs/pdfium.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { checkPage } from '../../shared/limits.ts'
import type { FileParts } from './parts.ts'

/** PDFium's parser reads in pieces of this size, and survives their failure. Other reads are a stream's data. */
const PARSER_READ_BYTES = 512
const PASSWORD_ERRORS = [4, 5]

type Read = Pdfium['read']

/** Ends the attempt at once, by throwing through PDFium. */
function interrupt(parts: FileParts, offset: number, { length }: Uint8Array): never {
  parts.misses = [{ offset, length }]
  throw new Error('A part of the file is not in memory')
}

/** After a failed read PDFium would take the file for damaged, and search all of it. */
const stopAtMiss =
  (parts: FileParts): Read =>
  (offset, target) =>
    parts.read(offset, target) || interrupt(parts, offset, target)

const skipObjects =
  (parts: FileParts): Read =>
  (offset, target) =>
    parts.read(offset, target) || (target.length !== PARSER_READ_BYTES && interrupt(parts, offset, target))

/** Goes on past misses, so as to learn of many in one attempt. PDFium aborts if a stream fails, so that gets zeros. */
export const collectMisses =
  (parts: FileParts): Read =>
  (offset, target) =>
    parts.read(offset, target) || target.fill(0).length !== PARSER_READ_BYTES

function openDocument(pdfium: Pdfium, parts: FileParts): number {
  const { api } = pdfium
  pdfium.read = stopAtMiss(parts)
  const document = api.FPDF_LoadCustomDocument(pdfium.fileAccess, '')
  if (!document && PASSWORD_ERRORS.includes(api.FPDF_GetLastError()))
    throw new UnsupportedImageError('it needs a password')
  if (!document || api.FPDF_GetPageCount(document) < 1)
    throw new CorruptImageError('it is truncated, or is not a valid PDF')
  return document
}

/** Walks the page tree on to a page, and says whether it could be read. */
function walkTo(pdfium: Pdfium, parts: FileParts, document: number, index: number): boolean {
  pdfium.read = skipObjects(parts)
  return Boolean(pdfium.api.FPDF_GetPageSizeByIndexF(document, index, pdfium.scratch))
}

/**
 * PDFium reaches a page by reading every page before it, and in a scanned book those lie all through the file. It
 * counts a node that it cannot read as one page, though. So if, counting that way, the tree has as many pages as it
 * claims, every unread node is indeed one page and can stay unread. Otherwise they are left among the misses.
 */
function unreadNodesArePages(pdfium: Pdfium, parts: FileParts): boolean {
  const skipped = parts.misses.splice(0)
  const document = openDocument(pdfium, parts)
  const last = pdfium.api.FPDF_GetPageCount(document) - 1
  walkTo(pdfium, parts, document, last - 1)
  const unread = parts.misses.splice(0)
  const found = walkTo(pdfium, parts, document, last)
  // A walk that has run out of tree starts again, and so misses the same nodes. One that has not misses the last page.
  const complete = found || (parts.misses.length > 0 && parts.misses[0].offset !== unread[0]?.offset)
  parts.misses = complete ? [] : [...skipped, ...unread]
  pdfium.api.FPDF_CloseDocument(document)
  return complete
}

/** The handles of the page and its document. They are of no use if `parts` has misses afterwards. */
export function openPage(pdfium: Pdfium, parts: FileParts, { reader, page: number }: Input) {
  const { api, memory, fileAccess } = pdfium
  pdfium.reset()
  new Uint32Array(memory.buffer, fileAccess, 1)[0] = reader.size
  const document = openDocument(pdfium, parts)
  checkPage(number, api.FPDF_GetPageCount(document))
  if (number > 1) walkTo(pdfium, parts, document, number - 2)
  if (parts.misses.length > 0 && !unreadNodesArePages(pdfium, parts)) return { document, page: 0 }
  pdfium.read = collectMisses(parts)
  const page = api.FPDF_LoadPage(document, number - 1)
  if (!page && parts.misses.length === 0) throw new CorruptImageError(`its page ${number} is not valid`)
  return { document, page }
}

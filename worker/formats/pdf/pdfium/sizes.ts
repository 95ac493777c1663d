import type { Input } from '../../../contracts/format.ts'
import type { Size } from '../../../geometry.ts'
import { budget, MB } from '../../../runtime/budget.ts'
import { BASE_BYTES, maxPageBytes, type OpenPage, Session } from './session.ts'

/** PDFium reads every page's object for this, so the file is held whole. */
const MAX_FILE_BYTES = 32 * MB

function measureAll({ api, memory, scratch, document }: OpenPage): (Size | undefined)[] {
  return Array.from({ length: api.FPDF_GetPageCount(document) }, (_, index) => {
    if (!api.FPDF_GetPageSizeByIndexF(document, index, scratch)) return undefined
    const [width, height] = new Float32Array(memory.buffer, scratch, 2)
    return { width, height }
  })
}

/** The size in points of each page, for a file that only PDFium reads. Empty if it is too large. */
export async function pointsOfPages(input: Input): Promise<(Size | undefined)[]> {
  const { size } = input.reader
  if (size > MAX_FILE_BYTES) return []
  const reserved = 2 * BASE_BYTES + size
  return budget.spend(reserved, input.scope.signal, async () => {
    const session = await Session.start(
      { ...input, page: 1 },
      { reserved, assured: maxPageBytes(), most: maxPageBytes() },
    )
    return session.runAfresh(session.parts.blocksOf(0, size), measureAll).finally(() => session.end())
  })
}

import { dataViewOf, latin1 } from '../../bytes.ts'
import type { Metadata } from '../../contracts/format.ts'
import { IPTC_NAMES, IPTC_NUMBERS } from './tag-names.ts'
import { fieldText } from './text.ts'

const TAG_MARKER = 0x1c
const IPTC_RESOURCE = 0x0404
const MAX_DATA_SETS = 2000
const MAX_TOTAL_BYTES = 65536

/** The IPTC block among Photoshop's image resources. Names and data are padded to even lengths. */
function unwrapResources(bytes: Uint8Array): Uint8Array | undefined {
  const view = dataViewOf(bytes)
  for (let at = 0; at + 12 <= bytes.length; ) {
    const data = at + 6 + ((bytes[at + 6] + 2) & ~1) + 4
    if (data > bytes.length) break
    const length = view.getUint32(data - 4)
    if (view.getUint16(at + 4) === IPTC_RESOURCE) return bytes.subarray(data, data + length)
    at = data + length + (length % 2)
  }
  return undefined
}

/** Reads IIM records, bare or inside Photoshop's image resources. */
export function readIptc(block: Uint8Array): Metadata['iptc'] {
  const body = latin1(block, 0, 14) === 'Photoshop 3.0\0' ? block.subarray(14) : block
  const bytes = latin1(body, 0, 4) === '8BIM' ? unwrapResources(body) : body
  if (!bytes) return undefined
  const view = dataViewOf(bytes)
  const dataSets: Record<string, string | number>[] = []
  let room = MAX_TOTAL_BYTES
  for (let at = 0; bytes[at] === TAG_MARKER && at + 5 <= bytes.length && dataSets.length < MAX_DATA_SETS; ) {
    const code = bytes[at + 1] * 1000 + bytes[at + 2]
    const length = view.getUint16(at + 3)
    const start = at + 5
    at = start + length
    // An extended length (IIM 1.5.3) means a preview or the picture itself, which come last.
    if (length & 0x8000 || at > bytes.length) break
    const name = IPTC_NAMES.get(code)
    if (!name || length > room) continue
    room -= length
    const isNumber = IPTC_NUMBERS.has(code) && length === 2
    dataSets.push({ [name]: isNumber ? view.getUint16(start) : fieldText(bytes.subarray(start, at)) })
  }
  return dataSets.length > 0 ? dataSets : undefined
}

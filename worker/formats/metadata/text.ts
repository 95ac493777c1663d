import { isUtf8 } from 'node:buffer'
import { bufferOf } from '../../bytes.ts'

/** EXIF and IPTC text up to its first NUL. Writers use UTF-8 or Latin-1, whatever they declare. */
export function fieldText(bytes: Uint8Array): string {
  const end = bytes.indexOf(0)
  const text = bufferOf(end < 0 ? bytes : bytes.subarray(0, end))
  return text.toString(isUtf8(text) ? 'utf8' : 'latin1')
}

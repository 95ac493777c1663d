import { isUtf8 } from 'node:buffer'
import { crc32 } from 'node:zlib'

/** The upper half of code page 437, which is the encoding of a ZIP that names no other. */
const CP437 =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐' +
  '└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0'

function decoded(raw: Buffer, unicodePath?: Buffer): string {
  // Info-ZIP's extra field holds a version, the checksum of the name that it stands for, and the name in UTF-8.
  if (unicodePath && unicodePath.length > 5 && unicodePath.readUInt32LE(1) === crc32(raw))
    return unicodePath.toString('utf8', 5)
  // macOS and Linux write UTF-8 without setting its flag, so the bytes decide.
  if (isUtf8(raw)) return raw.toString()
  return Array.from(raw, (byte) => (byte < 128 ? String.fromCharCode(byte) : CP437[byte - 128])).join('')
}

/** A member's one name: in NFC, with single forward slashes, and with no `/` or `./` in front. */
export function memberName(raw: Buffer, unicodePath?: Buffer): string {
  return decoded(raw, unicodePath)
    .normalize()
    .replace(/[/\\]+/g, '/')
    .replace(/^(\.?\/)+/, '')
}

// Names the kinds of file that are not read, so that a refusal says what the master is.
import { latin1 } from '../../bytes.ts'
import { UnsupportedImageError } from '../../errors.ts'
import { CONVERT } from './limits.ts'

export const cameraRaw = (): UnsupportedImageError =>
  new UnsupportedImageError('it is a camera raw file; develop it, and save the result as TIFF or JPEG 2000')

/** Canon's three, Phase One, Olympus, Panasonic, Fujifilm, Sigma and Minolta. Canon's CR2 and Phase One pass for TIFF. */
const RAW = /^(II\*\0.{4}(CR|IIII)|.{4}ftypcrx |.{6}HEAPCCDR|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD|FOVb|\0MRM)/s

const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^.{4}ftypavi[fs]/s, 'an AVIF image'],
  [/^.{4}ftyp(hei[cxms]|hev[cx]|m[is]f1)/s, 'a HEIF image'],
  [/^(.{4}JXL \r\n|\xff\n)/s, 'a JPEG XL image'],
  [/^II\xbc/, 'a JPEG XR image'],
  [/^8BPS/, 'a Photoshop document'],
  [/^AT&TFORM/, 'a DjVu document'],
  [/^\x97JB2/, 'a JBIG2 image'],
  [/^v\/1/, 'an OpenEXR image'],
  [/^SIMPLE {2}=/, 'a FITS image'],
  [/^.{128}DICM/s, 'a DICOM image'],
  [/^msid/, 'a MrSID image'],
  [/^P[1-7Ff]\s/, 'a Netpbm image'],
  [/^(%!PS|\xc5\xd0\xd3\xc6)/, 'a PostScript document'],
  [/^.{0,3}\s*<.*<svg|^<svg/is, 'an SVG drawing'],
  [/^.{0,3}\s*<(!doctype )?html/is, 'a web page'],
]

export const isCameraRaw = (head: Uint8Array): boolean => RAW.test(latin1(head))

/** The refusal of a file that starts with `head`, and that no format claims. */
export function unknownFormat(head: Uint8Array): UnsupportedImageError {
  if (isCameraRaw(head)) return cameraRaw()
  const text = latin1(head)
  const name = SIGNATURES.find(([signature]) => signature.test(text))?.[1]
  return new UnsupportedImageError(name ? `it is ${name}; ${CONVERT}` : 'its first bytes match no known image format')
}

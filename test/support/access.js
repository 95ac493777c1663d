import { fromPixels, picture } from './pixels.js'
import { startSwitchboard } from './switchboard.js'

export const photo = await fromPixels(picture(600, 400))
  .withMetadata({ density: 300 })
  .withExifMerge({ IFD0: { Artist: 'A scanner' } })
  .jpeg({ quality: 90 })
  .toBuffer()

export const INFO = '/iiif/3/photo.jpg/info.json'

/** The path of an image request, from the parameters that differ from the plainest. */
export function image({
  id = 'photo.jpg',
  version = 3,
  region = 'full',
  size = 'max',
  rotation = 0,
  file = 'default.jpg',
} = {}) {
  return `/iiif/${version}/${id}/${region}/${size}/${rotation}/${file}`
}

export const startDelegates = ({ files, ...options } = {}) =>
  startSwitchboard({ worker: 'test/support/workers/delegates.js', files: { 'photo.jpg': photo, ...files }, ...options })

export const pixelAt = ({ data, width, channels }, x, y) => [
  ...data.subarray((y * width + x) * channels).subarray(0, 3),
]

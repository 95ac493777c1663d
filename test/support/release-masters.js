// The masters that a release's stored records were made from. Their bytes must not change, as the records' keys name them.
import { encode } from './jp2/encoder.js'
import { makeJpeg } from './make/jpeg.js'
import { picture, seededRandom } from './pixels.js'

function grayPgm(width, height) {
  const { data } = picture(width, height, 1)
  return Buffer.concat([Buffer.from(`P5 ${width} ${height} 255\n`), data.map((value) => value & 0xf8)])
}

function noise(width, height) {
  const random = seededRandom(1)
  return { width, height, channels: 1, data: new Uint8Array(width * height).map(() => 256 * random()) }
}

export const releaseMasters = () => ({
  'indexed.jp2': encode(noise(512, 512), { levels: 2 }),
  'indexed.jpg': makeJpeg({
    width: 256,
    height: 2560,
    sampling: [
      [1, 1],
      [1, 1],
      [1, 1],
    ],
  }),
  'flat.pgm': grayPgm(1100, 640),
})

/** What makes the release store an index or a pyramid of each, and can then use it. */
export const RELEASE_REQUESTS = {
  'indexed.jp2': '/iiif/3/indexed.jp2/480,480,32,32/max/0/default.png',
  'indexed.jpg': '/iiif/3/indexed.jpg/0,2528,32,32/max/0/default.png',
  'flat.pgm': '/iiif/3/flat.pgm/512,0,512,512/max/0/default.jpg',
}

/** Nothing expires, so that the records stay in force. */
export const RELEASE_SETTINGS = {
  plugins: 'example-decoder',
  'source.static': 'R2Source',
  'cache.server.source.min_pixels': '700000',
  'cache.server.source.ttl_seconds': '0',
  'cache.server.derivative.ttl_seconds': '0',
  'cache.server.derivative.enabled': 'false',
  'endpoint.api.enabled': 'true',
  'endpoint.api.secret': 'secret',
}

// Small valid files of every format and coding. Each maker takes a seed, which changes the picture and not the layout.
import { deflateSync } from 'node:zlib'
import { box, colr, encode, jp2File } from '../jp2/encoder.js'
import { encodePackaged } from '../jp2/packaged.js'
import { makeBmp } from '../make/bmp.js'
import { makeGif } from '../make/gif.js'
import { makeJpeg } from '../make/jpeg.js'
import { oldJpegTiff } from '../make/old-jpeg.js'
import { makePdf } from '../make/pdf.js'
import { chunk, makePng } from '../make/png.js'
import { randomBytes, randomSamples } from '../make/samples.js'
import { makeTiff, rationals, tiffImage, writeTiff } from '../make/tiff.js'
import { animatedWebp } from '../make/webp.js'
import { numbersOf, wideTiff } from '../make/wide-tiff.js'
import { fromPixels, picture } from '../pixels.js'

const size = { width: 45, height: 38 }
const pixels = (seed, channels = 3) => picture(size.width, size.height, channels, seed)
const samples = (seed, count, bits, more) => randomSamples({ ...size, samples: count, bits, seed, ...more })
const xmp = Buffer.from('<rdf:RDF><tiff:Orientation>3</tiff:Orientation></rdf:RDF>')
const metadata = {
  271: 'Maker',
  700: xmp,
  33723: Buffer.from([0x1c, 2, 5, 0, 1, 65]),
  34665: { tags: { 33434: rationals([1, 9]) } },
}
const vipsTiff = (options) => (seed) =>
  fromPixels(pixels(seed))
    .tiff({ tileWidth: 32, tileHeight: 16, ...options })
    .toBuffer()
const ownTiff = (count, bits, options) => (seed) => makeTiff(samples(seed, count, bits), options)
const ownJpeg = (options) => (seed) =>
  makeJpeg({
    ...size,
    sampling: [
      [2, 2],
      [1, 1],
      [1, 1],
    ],
    seed,
    ...options,
  })
const ownJp2 = (options, channels) => (seed) =>
  encode(pixels(seed, channels), { levels: 2, block: [16, 16], ...options })
const ownBmp = (bits, options) => (seed) =>
  makeBmp({
    ...size,
    bits,
    values: samples(seed, 1, Math.min(bits, 16)).data,
    palette: randomBytes(48, seed),
    ...options,
  })
const frame = { x: 4, y: 6, width: 30, height: 20 }

export const FIXTURES = {
  'tiff/plain': ownTiff(3, 8, { rowsPerStrip: 9, tags: metadata }),
  'tiff/lzw': ownTiff(3, 8, { codec: 'lzw', predictor: true }),
  'tiff/deflate': ownTiff(4, 16, { codec: 'deflate', tile: [16, 16], big: true, predictor: true, tags: { 338: 1 } }),
  'tiff/pack-bits': ownTiff(4, 8, { codec: 'packBits', planar: true, bigEndian: true, tags: { 262: 5 } }),
  'tiff/zstd': ownTiff(1, 4, { codec: 'zstd', tags: { 262: 3, 320: [...randomBytes(48, 1)] } }),
  'tiff/rle': ownTiff(1, 1, { codec: 'rle', lowBitFirst: true }),
  'tiff/g3': ownTiff(1, 1, { codec: 'g32dFill' }),
  'tiff/g4': ownTiff(1, 1, { codec: 'g4', tile: [32, 32] }),
  'tiff/ycbcr': ownTiff(3, 8, { tags: { 262: 6, 529: rationals([3, 10], [6, 10], [1, 10]), 530: [2, 2] } }),
  'tiff/jpeg-tiles': vipsTiff({ compression: 'jpeg', tile: true, pyramid: true }),
  'tiff/jpeg-strips': vipsTiff({ compression: 'jpeg', quality: 95 }),
  'tiff/webp': vipsTiff({ compression: 'webp', tile: true }),
  'tiff/float': (seed) =>
    wideTiff({ ...numbersOf(samples(seed, 3, 8)), bits: 24, kind: 'float', predictor: 3, tags: { 42113: '7' } }),
  'tiff/mask': (seed) =>
    writeTiff([
      tiffImage(samples(seed, 1, 16), { tags: { 281: 65000 } }),
      tiffImage(samples(seed, 1, 1), { tags: { 254: 4 } }),
    ]),
  'tiff/old-jpeg': async (seed) => oldJpegTiff(picture(48, 32, 3, seed), { tables: 'fields', rows: 16 }),
  'tiff/pages': (seed) => {
    const level = (width, tags) => tiffImage(samples(seed, 1, 8, { width, height: width }), { tile: [16, 16], tags })
    return writeTiff([{ ...level(32), below: [level(16, { 254: 1 })] }, level(20), level(10)])
  },
  'png/rgb': (seed) =>
    makePng(samples(seed, 3, 8), {
      before: [chunk('tRNS', Buffer.alloc(6)), chunk('iCCP', 'a\0\0', deflateSync(xmp))],
    }),
  'png/interlaced': (seed) =>
    makePng(samples(seed, 2, 16), { interlaced: true, after: [chunk('eXIf', writeTiff([{ tags: metadata }]))] }),
  'png/palette': (seed) =>
    makePng(samples(seed, 1, 2), {
      palette: randomBytes(12, seed),
      interlaced: true,
      before: [chunk('zTXt', 'XML:com.adobe.xmp\0\0', deflateSync(xmp))],
    }),
  'gif/frames': (seed) =>
    makeGif({
      ...size,
      palette: randomBytes(48, seed),
      frames: [
        { picture: samples(seed, 1, 4), interlaced: true, disposal: 2 },
        { ...frame, picture: samples(seed, 1, 3, frame), clearIndex: 1, palette: randomBytes(24, seed) },
      ],
    }),
  'webp/lossy': (seed) => fromPixels(pixels(seed, 4)).withMetadata({ orientation: 3 }).webp().toBuffer(),
  'webp/lossless': (seed) => fromPixels(pixels(seed)).webp({ lossless: true, effort: 0 }).toBuffer(),
  'webp/frames': (seed) =>
    animatedWebp(size, [
      { ...size, x: 0, y: 0, seed },
      { ...frame, seed, channels: 4, blend: true },
    ]),
  'bmp/core': ownBmp(4, { header: 12 }),
  'bmp/rle': ownBmp(4, { rle: true }),
  'bmp/masks': ownBmp(16, { header: 124, masks: [0xf00, 0xf0, 0xf, 0xf000], icc: xmp }),
  'pdf/pages': (seed) => {
    const page = { size: [40, 30], content: `q 30 0 0 20 2 2 cm /Im Do Q BT /F 12 Tf 3 9 Td (No ${seed}) Tj ET` }
    return makePdf([1, 2].map((number) => ({ ...page, image: picture(9, 7, 3, seed + number) })))
  },
  'jpeg/baseline': (seed) => fromPixels(pixels(seed)).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
  'jpeg/progressive': (seed) => fromPixels(pixels(seed)).jpeg({ progressive: true }).toBuffer(),
  'jpeg/restarts': ownJpeg({ restart: 2 }),
  'jpeg/scans': ownJpeg({
    script: 'separate',
    sampling: [
      [2, 1],
      [1, 1],
      [1, 2],
      [1, 1],
    ],
  }),
  'jpeg/refined': ownJpeg({ script: 'successive', restart: 3, sampling: [[1, 1]] }),
  'jp2/boxes': (seed) =>
    jp2File(ownJp2({ layers: 3, order: 'RPCL', plt: true, precincts: Array(3).fill([16, 16]) })(seed)),
  'jp2/tiles': ownJp2({
    tileSize: [24, 24],
    offset: [5, 3],
    parts: 2,
    tlm: true,
    sop: true,
    eph: true,
    reversible: false,
  }),
  'jp2/styles': ownJp2({
    blockStyle: 63,
    packed: 'main',
    order: 'CPRL',
    components: [{}, { dx: 2, dy: 2 }, { dx: 2, dy: 2 }],
    colourTransform: false,
  }),
  'jp2/progressions': ownJp2(
    {
      packed: 'tile',
      progressions: [
        { order: 'PCRL', resolutions: [0, 2], components: [0, 1], layers: 1 },
        { order: 'RLCP', resolutions: [0, 3], components: [0, 1], layers: 1 },
      ],
    },
    1,
  ),
  'jp2/palette': (seed) => {
    const palette = box('pclr', [1, 0, 3, 7, 7, 7], randomBytes(768, seed))
    return jp2File(ownJp2({}, 1)(seed), {
      header: [
        colr(16),
        palette,
        box(
          'cmap',
          [0, 1, 2].map((c) => [0, 0, 1, c]),
        ),
      ],
    })
  },
  'jp2/openjpeg': (seed) => encodePackaged(pixels(seed), { levels: 3, loss: 5 }),
  'jp2/ht': (seed) => encodePackaged(pixels(seed), { ht: true, levels: 2, block: [32, 32] }),
}

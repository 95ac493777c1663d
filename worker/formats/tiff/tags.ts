export const Tag = {
  newSubfileType: 254,
  subfileType: 255,
  width: 256,
  height: 257,
  bitsPerSample: 258,
  compression: 259,
  photometric: 262,
  fillOrder: 266,
  stripOffsets: 273,
  orientation: 274,
  samplesPerPixel: 277,
  rowsPerStrip: 278,
  stripByteCounts: 279,
  maxSampleValue: 281,
  planarConfiguration: 284,
  t4Options: 292,
  pageNumber: 297,
  predictor: 317,
  whitePoint: 318,
  colourMap: 320,
  tileWidth: 322,
  tileHeight: 323,
  tileOffsets: 324,
  tileByteCounts: 325,
  subDirectories: 330,
  inkSet: 332,
  extraSamples: 338,
  sampleFormat: 339,
  leastValue: 340,
  mostValue: 341,
  jpegTables: 347,
  jpegProcess: 512,
  jpegInterchangeFormat: 513,
  jpegInterchangeLength: 514,
  jpegRestartInterval: 515,
  jpegQuantisers: 519,
  jpegDcTables: 520,
  jpegAcTables: 521,
  ycbcrCoefficients: 529,
  ycbcrSubsampling: 530,
  referenceBlackWhite: 532,
  xmp: 700,
  iptc: 33723,
  photoshop: 34377,
  exif: 34665,
  icc: 34675,
  gps: 34853,
  noData: 42113,
} as const

export const Photometric = {
  minIsWhite: 0,
  minIsBlack: 1,
  rgb: 2,
  palette: 3,
  mask: 4,
  separated: 5,
  ycbcr: 6,
  cieLab: 8,
  iccLab: 9,
} as const

export const OLD_JPEG = 6
/** Aperio's slides hold YCbCr under this compression, though their photometric interpretation says RGB. */
export const YCBCR_JPEG_2000 = 33003
export const LOSSY_JPEG_2000 = 33004

export const CODECS = {
  1: 'none',
  2: 'CCITT RLE',
  3: 'CCITT Group 3',
  4: 'CCITT Group 4',
  5: 'LZW',
  [OLD_JPEG]: 'JPEG',
  7: 'JPEG',
  8: 'deflate',
  32773: 'PackBits',
  32946: 'deflate',
  [YCBCR_JPEG_2000]: 'JPEG 2000',
  [LOSSY_JPEG_2000]: 'JPEG 2000',
  33005: 'JPEG 2000',
  34712: 'JPEG 2000',
  50000: 'zstd',
  50001: 'WebP',
} as const

export type Codec = (typeof CODECS)[keyof typeof CODECS]

/** Compressions that are not read, for the refusal's sake. */
export const OTHER_CODECS: Readonly<Record<number, string>> = {
  9: 'JBIG',
  22610: 'JPEG XR',
  32766: 'NeXT',
  32771: 'word-aligned CCITT RLE',
  32809: 'ThunderScan',
  32909: 'PixarLog',
  34661: 'JBIG',
  34676: 'SGILog',
  34677: 'SGILog',
  34887: 'LERC',
  34925: 'LZMA',
  34933: 'PNG',
  34934: 'JPEG XR',
  50002: 'JPEG XL',
  52546: 'JPEG XL',
}

/** The compressions of Sony, Epson, Samsung, Nikon, Kodak and Pentax. */
export const RAW_CODECS = [32767, 32769, 32770, 34713, 65000, 65535]
/** A colour filter array, and DNG's linear raw. */
export const RAW_PHOTOMETRICS = [32803, 34892]

/** Photometric interpretations that are not read. */
export const OTHER_PHOTOMETRICS: Readonly<Record<number, string>> = { 10: 'ITU Lab', 32844: 'LogL', 32845: 'LogLuv' }

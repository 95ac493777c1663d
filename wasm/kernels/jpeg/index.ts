export { heapStart } from '../shared/heap'
export { encodeStrip, keepStrip, padStrip, setQuantiser } from './encode'
export { STRUCT_BYTES, setBlocks, setComponent, setPlane } from './frame'
export { buildHuffman, HUFFMAN_BYTES } from './huffman'
export { writePixels } from './pixels'
export { readRow } from './read-row'
export { reconstruct } from './reconstruct'
export {
  addPart,
  endsEarly,
  feed,
  isEscaped,
  lostMcus,
  PIECE_BYTES,
  restoreScan,
  SCAN_BUFFER_BYTES,
  saveScan,
  setExtent,
  setScan,
  skipBits,
  unreadBits,
} from './scan'
export { spliceRow } from './splice'
export { setRatios, writeMcus } from './transcode'
export {
  finishWriting,
  flush,
  MAX_FLUSH_BYTES,
  pauseWriting,
  resumeWriting,
  setCodes,
  startWriting,
} from './write-blocks'
export { writeAcScan, writeDcScan } from './write-scans'

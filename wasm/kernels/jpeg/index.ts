export { heapStart } from '../shared/heap'
export { encodeStrip, padStrip, setQuantiser } from './encode'
export { finishWriting, flush, MAX_FLUSH_BYTES, setCodes, startWriting } from './write-blocks'

export { heapStart } from '../shared/heap'
export { expandBlocks, keyOut, unpremultiply, ycbcrToRgb } from './colour'
export { undoDifferencing, unfilter } from './prediction'
export { copyRows, gather, ramp } from './unpack'

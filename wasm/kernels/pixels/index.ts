export { heapStart } from '../shared/heap'
export { convertByGrid, convertBySums, convertInks, convertLab } from './colour'
export { horizontal, vertical, verticalBytes } from './convolve'
export { convertByMatrix } from './matrix'
export { gather, warp } from './move'
export { sharpenRow } from './sharpen'
export { flatten, mapLevels, toGray, toRgb, toRgba } from './tone'
export {
  accumulate,
  accumulateBytes,
  average,
  averageBytes,
  narrow,
  narrowLinear,
  premultiply,
  unpremultiply,
  widen,
  widenLinear,
} from './working'

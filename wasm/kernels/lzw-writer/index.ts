// LZW compression of bytes, in GIF's dialect (GIF89a appendix F) and TIFF's (TIFF 6.0 section 13).
export { heapStart } from '../shared/heap'

const CLEAR = 256
const END = 257
const FIRST_CODE = 258
/** TIFF readers expect a clear code two short of a full table; GIF readers take one anywhere. */
const TABLE_FULL = 4094
const SLOT_BITS = 14
const TABLE_BYTES = 4 << SLOT_BITS
/** Open addressing. A slot holds a prefix code and a byte in its upper 20 bits, and their code in the rest. */
const TABLE = memory.data(TABLE_BYTES, 16)

let gif = false
let pending: u32 = 0
let pendingBits = 0
let out: usize = 0

function put(code: i32, width: i32): void {
  pending = gif ? pending | (code << pendingBits) : (pending << width) | code
  for (pendingBits += width; pendingBits >= 8; pendingBits -= 8) {
    store<u8>(out++, gif ? pending : pending >>> (pendingBits - 8))
    if (gif) pending >>>= 8
  }
}

/** Starts a stream. */
export function begin(asGif: bool): void {
  gif = asGif
  pending = CLEAR
  pendingBits = 9
}

/** Adds `length` bytes, at least one, to the stream and ends it if they are the `last`. Returns the bytes written. */
export function compress(source: usize, length: i32, target: usize, last: bool): i32 {
  out = target
  // TIFF widens its codes one code early.
  const early = gif ? 0 : 1
  let width = 9
  let next = FIRST_CODE
  let prefix: u32 = load<u8>(source)
  memory.fill(TABLE, 0, TABLE_BYTES)
  for (let i = 1; i < length; i++) {
    const byte: u32 = load<u8>(source + i)
    const key = (prefix << 8) | byte
    let slot = ((key * 0x9e3779b1) >>> (32 - SLOT_BITS)) << 2
    let entry = load<u32>(TABLE + slot)
    while (entry && entry >>> 12 !== key) {
      slot = (slot + 4) & (TABLE_BYTES - 1)
      entry = load<u32>(TABLE + slot)
    }
    if (entry) {
      prefix = entry & 4095
      continue
    }
    put(prefix, width)
    prefix = byte
    store<u32>(TABLE + slot, (key << 12) | next++)
    if (next + early > 1 << width) width++
    if (next < TABLE_FULL) continue
    put(CLEAR, width)
    memory.fill(TABLE, 0, TABLE_BYTES)
    width = 9
    next = FIRST_CODE
  }
  put(prefix, width)
  if (next + 1 + early > 1 << width) width++
  put(last ? END : CLEAR, width)
  if (last) put(0, 7)
  return i32(out - target)
}

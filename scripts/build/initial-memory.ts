const MEMORY_SECTION = 5
const PAGE_BYTES = 65536

function readUnsigned(bytes: Uint8Array, start: number): { value: number; end: number } {
  let value = 0
  let end = start
  do value += (bytes[end] & 127) * 2 ** (7 * (end - start))
  while (bytes[end++] & 128)
  return { value, end }
}

/** A copy of a WASM module whose memory starts at `initialBytes`. The number keeps its length, so nothing moves. */
export function withInitialMemory(module: Uint8Array, initialBytes: number): Uint8Array {
  const bytes = Uint8Array.from(module)
  for (let at = 8; at < bytes.length; ) {
    const length = readUnsigned(bytes, at + 1)
    if (bytes[at] === MEMORY_SECTION) {
      // The section opens with a count and the flags of the first memory.
      const start = length.end + 2
      const { value, end } = readUnsigned(bytes, start)
      const pages = Math.min(value, Math.ceil(initialBytes / PAGE_BYTES))
      for (let i = start; i < end; i++) bytes[i] = ((pages >> (7 * (i - start))) & 127) | (i < end - 1 ? 128 : 0)
      return bytes
    }
    at = length.end + length.value
  }
  throw new Error('The module defines no memory')
}

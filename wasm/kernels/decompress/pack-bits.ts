import { PAUSED, stop } from './stream'

/** TIFF 6.0 section 9. */
export function packBits(input: usize, length: u32, output: usize, wanted: u32): i32 {
  let read: u32 = 0
  let written: u32 = 0
  while (written < wanted && read < length) {
    const header: i32 = load<i8>(input + read)
    const count: u32 = header === -128 ? 0 : abs(header) + 1
    const packet: u32 = 1 + (header < 0 ? min<u32>(count, 1) : count)
    if (read + packet > length) break
    const from = input + read + 1
    for (let i: u32 = 0; i < count; i += 16)
      v128.store(output + written + i, header < 0 ? v128.load8_splat(from) : v128.load(from + i))
    read += packet
    written += count
  }
  return stop(PAUSED, read << 3, written)
}

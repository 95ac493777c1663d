// Huffman tables for decoding (T.81 F.2.2). One look-up gives all that a symbol means, as an entry:
//   bits 0-7: the length of its code and extra bits; 8-15: its run of zeros; 16-31: a mask for the extra bits.

const FAST_BITS = 10
/** After the table of short codes: by length, where its codes end and where its entries start; then the entries. */
const LIMITS: usize = 4 << FAST_BITS
const STARTS: usize = LIMITS + 17 * 4
const ENTRIES: usize = STARTS + 17 * 4
export const HUFFMAN_BYTES: usize = ENTRIES + 256 * 4

/** The run of a symbol that ends its block. */
export const ENDS_BLOCK: u32 = 128
/** The run given for bits that are no code. It overruns any block. */
export const NO_CODE: u32 = 64

enum Table {
  Dc = 0,
  SequentialAc = 1,
  ProgressiveAc = 2,
}

function entryFor(symbol: u32, length: u32, kind: Table): u32 {
  let run = symbol >> 4
  let extra = symbol & 15
  if (kind === Table.Dc) run = run ? NO_CODE : 0
  else if (extra === 0 && run < 15) {
    extra = kind === Table.ProgressiveAc ? run : 0
    run = ENDS_BLOCK
  }
  return (length + extra) | (run << 8) | (((1 << extra) - 1) << 16)
}

/** Builds a table from 16 counts and up to 256 symbols. False if there are more codes than their lengths allow. */
export function buildHuffman(table: usize, specification: usize, kind: Table): bool {
  memory.fill(table, 0, LIMITS)
  let code = 0
  let index = 0
  for (let length = 1; length <= 16; length++, code <<= 1) {
    const count = <i32>load<u8>(specification + length - 1)
    if (code + count > 1 << length) return false
    store<i32>(table + length * 4, index - code, STARTS)
    for (const end = index + count; index < end; index++, code++) {
      const entry = entryFor(load<u8>(specification + index, 16), length, kind)
      store<u32>(table + index * 4, entry, ENTRIES)
      if (length > FAST_BITS) continue
      const span = <usize>(4 << (FAST_BITS - length))
      for (let at = table + code * span, last = at + span; at < last; at += 4) store<u32>(at, entry)
    }
    store<i32>(table + length * 4, code, LIMITS)
  }
  return true
}

function longEntry(table: usize, bits: u64): u32 {
  for (let length = FAST_BITS + 1; length <= 16; length++) {
    const code = <i32>(bits >> (64 - length))
    if (code < load<i32>(table + length * 4, LIMITS))
      return load<u32>(table + (code + load<i32>(table + length * 4, STARTS)) * 4, ENTRIES)
  }
  return (NO_CODE << 8) | (1 << 16)
}

/** The entry for the code that `bits` start with. */
export function lookUp(table: usize, bits: u64): u32 {
  const entry = load<u32>(table + ((<usize>(bits >> (64 - FAST_BITS))) << 2))
  return entry ? entry : inline.always(longEntry(table, bits))
}

export function lengthOf(entry: u32): u32 {
  return entry & 0xff
}

export function runOf(entry: u32): u32 {
  return (entry >> 8) & 0xff
}

export function maskOf(entry: u32): u32 {
  return entry >> 16
}

/** The signed value of the extra bits (T.81 F.2.2.1), which `rest` has been rotated to end with. */
export function signedValue(entry: u32, rest: u64): i32 {
  const mask = <i32>maskOf(entry)
  const bits = <i32>rest & mask
  return bits - (((bits + bits - mask) >> 31) & mask)
}

// Context labels (T.800 D.3), looked up from a window that is shifted to the sample in question.

const NEIGHBOURS: u32 = 0b111_000101_000111
const SIDES: u32 = 0b010_000101_000010

const ZERO_CODING = memory.data(4 * 512, 64)
const SIGN_CODING = memory.data(1024, 64)

const bitOf = (bits: i32, place: i32): i32 => (bits >> place) & 1

/** Table D.1, for the LL and LH bands. HL exchanges the first two counts. */
function directionalLabel(along: i32, across: i32, diagonal: i32): i32 {
  if (along === 2) return 8
  if (along === 1) return across ? 7 : diagonal ? 6 : 5
  return across ? 2 + across : min(diagonal, 2)
}

function diagonalLabel(sides: i32, diagonal: i32): i32 {
  if (diagonal >= 3) return 8
  return diagonal === 2 ? 6 + min(sides, 1) : 3 * diagonal + min(sides, 2)
}

/** What two opposite neighbours say about the sign (table D.2). Each has a bit for significance and one for sign. */
function leaning(bits: i32, first: i32, second: i32): i32 {
  const sum = bitOf(bits, first) - 2 * bitOf(bits, first + 1) + bitOf(bits, second) - 2 * bitOf(bits, second + 1)
  return max(-1, min(1, sum))
}

function fillTables(): void {
  for (let bits = 0; bits < 512; bits++) {
    const horizontal = bitOf(bits, 1) + bitOf(bits, 4)
    const vertical = bitOf(bits, 6) + bitOf(bits, 8)
    const diagonal = popcnt(bits & 0b101101)
    store<u8>(bits, 4 * directionalLabel(horizontal, vertical, diagonal), ZERO_CODING)
    store<u8>(bits + 512, 4 * directionalLabel(vertical, horizontal, diagonal), ZERO_CODING)
    store<u8>(bits + 1024, 4 * directionalLabel(horizontal, vertical, diagonal), ZERO_CODING)
    store<u8>(bits + 1536, 4 * diagonalLabel(horizontal + vertical, diagonal), ZERO_CODING)
  }
  for (let bits = 0; bits < 1024; bits++) {
    const lean = 3 * leaning(bits, 1, 3) + leaning(bits, 6, 8)
    store<u8>(bits, 4 * (9 + abs(lean)) + (lean < 0 ? 128 : 0), SIGN_CODING)
  }
}
fillTables()

/** `table` is 512 times the band's orientation. The eastern neighbours fold onto bits 3 to 5. @inline */
export function zeroContext(table: usize, significant: u32): usize {
  const bits = significant & NEIGHBOURS
  return load<u8>(table + ((bits | (bits >> 9)) & 511), ZERO_CODING)
}

/** The context in the low 7 bits, and in bit 7 whether the decoded sign is to be flipped (table D.3). @inline */
export function signContext(significant: u32, negative: u32): u32 {
  const bits = (significant & SIDES) | ((negative & SIDES) << 1)
  return load<u8>((bits | (bits >> 10)) & 1023, SIGN_CODING)
}

import { mendCrcs } from '../make/png.js'

const EXTREMES = [0, 1, 2, 3, 4, 7, 8, 16, 127, 128, 255, 256, 0x7fff, 0x8000, 0xffff, 0x10000, 0x7fffffff, 0xffffffff]

/** A copy of `original` with one to four changes. Headers are at the ends of files, so changes favour those. */
export function mutate(original, random) {
  const below = (limit) => Math.floor(random() * limit)
  let file = Buffer.from(original)
  const place = () => {
    const near = below(Math.min(file.length, [64, 300][below(2)]))
    return [below(file.length), near, file.length - 1 - near][below(3)]
  }
  const writeExtreme = (at) => {
    const length = Math.min([1, 2, 4][below(3)], file.length - at)
    const value = EXTREMES[below(EXTREMES.length)] % 256 ** length
    file[below(2) ? 'writeUIntLE' : 'writeUIntBE'](value, at, length)
  }
  const splice = (at, removed, added) => {
    file = Buffer.concat([file.subarray(0, at), added, file.subarray(at + removed)])
  }
  const someBytes = (from = place()) => file.subarray(from, from + 1 + below(40))
  const setByte = (at, value) => file.fill(value & 255, at, at + 1)
  const changes = [
    (at) => setByte(at, file[at] ^ (1 << below(8))),
    (at) => setByte(at, file[at] ^ (1 << below(8))),
    (at) => setByte(at, file[at] + below(7) - 3),
    (at) => setByte(at, below(256)),
    writeExtreme,
    writeExtreme,
    (at) => someBytes().copy(file, at),
    (at) => file.fill(below(2) * 255, at, Math.min(file.length, at + below(60))),
    (at) => [() => splice(at, 0, someBytes()), () => splice(at + 1, below(20), Buffer.alloc(0))][below(2)](),
    (at) => below(3) || splice(at + 1, file.length, Buffer.alloc(0)),
  ]
  for (let count = 1 + below(2) * below(4); count > 0; count--) changes[below(changes.length)](place())
  if (file.toString('latin1', 1, 4) === 'PNG') mendCrcs(file)
  return file
}

import { openReader } from '../../worker/storage/reader.ts'
import { streamedFile } from '../../worker/storage/streamed-file.ts'
import { createScope } from './direct.js'

const byteAt = (offset) => (offset * 31 + Math.floor(offset / 251)) % 256
export const bytesAt = ({ offset, length }) => new Uint8Array(length).map((_, index) => byteAt(offset + index))
let files = 0

/** A file of any size that notes its reads. Unless `filled`, its bytes are zeros, which cost nothing to make. */
export function countedFile(size, { filled = false } = {}) {
  const file = {
    location: `test ${files++}`,
    stat: { size, version: '1' },
    reads: [],
    open: 0,
    mostOpen: 0,
    async read({ offset, length }) {
      const range = { offset, length: Math.min(length, size - offset) }
      file.reads.push(range)
      file.mostOpen = Math.max(file.mostOpen, ++file.open)
      await new Promise(setImmediate)
      file.open--
      return { ...file.stat, bytes: filled ? bytesAt(range) : new Uint8Array(range.length) }
    },
    bytesRead: () => file.reads.reduce((sum, { length }) => sum + length, 0),
  }
  return file
}

export const pinned = (file, scope = createScope()) => openReader(file, scope, file.stat)
export const spaced = (count, step, length, start = 0) =>
  Array.from({ length: count }, (_, i) => ({ offset: start + i * step, length }))

/** The same file as a source that streams gives it. `before(range)` runs ahead of each request, and may throw or wait. */
export const streaming = (file, before = () => {}) =>
  Object.assign(
    streamedFile({
      location: file.location,
      async open(range) {
        await before(range)
        const { bytes, ...stat } = await file.read(range)
        const take = (reader) => ({
          async readAtLeast(length, into) {
            into.set(bytes.subarray(reader.at, reader.at + length))
            reader.at += length
            return { value: into }
          },
          async cancel() {},
        })
        return { ...stat, body: { getReader: () => take({ at: 0 }) } }
      },
    }),
    { stat: file.stat },
  )

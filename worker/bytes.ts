import { Buffer } from 'node:buffer'

export const dataViewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

/** The same memory as a Buffer, for its searches and text encodings. */
export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

/** `length` bytes at `at` as one character each, for signatures and chunk names. */
export const latin1 = (bytes: Uint8Array, at = 0, length = bytes.length - at): string =>
  bufferOf(bytes).toString('latin1', at, at + length)

// Everything that the package exports. Whatever is listed here has to keep working.

export { sameSecret } from './access/basic-auth.ts'
export { clickThrough } from './access/click-through.ts'
export { type SignAccessOptions, signAccess } from './access/signed-access.ts'
export { createServer, type Server, type ServerOptions } from './app.ts'
export type {
  Delegate,
  DelegateContext,
  HttpResourceInfo,
  ImageContext,
  MetaIdentifierParts,
  Operation,
  R2ObjectInfo,
  S3ObjectInfo,
  SignedAccess,
  Verdict,
} from './contracts/delegate.ts'
export type { ByteReader, StoredFile } from './contracts/file.ts'
export type { Description, Format, Tone } from './contracts/format.ts'
export type { Env, Scope } from './contracts/scope.ts'
export type { ListPage, ListRequest, Source } from './contracts/source.ts'
export { Coordinator } from './durable-objects.ts'
export { CorruptImageError, HttpError, SourceChangedError, UnsupportedImageError } from './errors.ts'
export type { Handler, Plugin, PluginSetup } from './plugins/plugin.ts'
export { rowDecoder } from './plugins/row-decoder.ts'
export type { Logger } from './runtime/log.ts'

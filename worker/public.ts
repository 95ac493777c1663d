// Everything that the package exports. Whatever is listed here has to keep working.

export { sameSecret } from './access/basic-auth.ts'
export { clickThrough } from './access/click-through.ts'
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
  Verdict,
} from './delegate/contract.ts'
export { Coordinator } from './durable-objects.ts'
export { CorruptImageError, HttpError, SourceChangedError, UnsupportedImageError } from './errors.ts'
export type { Description, Format } from './formats/format.ts'
export type { Handler, Plugin, PluginSetup } from './plugins/plugin.ts'
export { rowDecoder } from './plugins/row-decoder.ts'
export type { Logger } from './runtime/log.ts'
export type { Env, Scope } from './runtime/scope.ts'
export type { ByteReader, Source, StoredFile } from './sources/source.ts'

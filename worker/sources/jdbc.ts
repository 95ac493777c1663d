import type { ByteRange, StoredFile } from '../contracts/file.ts'
import { expect, text } from '../delegate/answers.ts'
import { digest } from '../digest.ts'
import { SourceChangedError, UnsupportedImageError } from '../errors.ts'
import { notFound } from '../storage/failures.ts'
import { boundDatabase, type Database } from './databases.ts'
import { builtInSource, lookUp } from './lookup.ts'
import { fileIn } from './store.ts'

const SAMPLE_BYTES = 1024
const SELECT = /^\s*(select|with)\b/i
/** A quoted string or name, a comment, or else a placeholder. */
const TOKENS = /'[^']*'|"[^"]*"|--[^\n]*|\/\*[\s\S]*?\*\/|\?/g

/** What the delegate says about one row. `mediaType` and `lastModified` are values, or SELECTs of them. */
interface Lookup {
  readonly key: string | number
  readonly sql: string
  readonly mediaType?: string
  readonly lastModified?: string
}

/** One statement gives the range with the version that it belongs to, so the two cannot disagree. */
function rangeStatement(database: Database, { sql, mediaType, lastModified }: Lookup): string {
  const bound = (select: string) =>
    `(${select.replace(TOKENS, (token) => (token === '?' ? database.parameter(1) : token)).replace(/;\s*$/, '')}\n)`
  const selected = (answer = '') => (SELECT.test(answer) ? `CAST(${bound(answer)} AS TEXT)` : 'NULL')
  const piece = (start: string, length: string | number) => database.hex(`substr(image, ${start}, ${length})`)
  // A row has no ETag, and hashing all of it for each range would cost more than the range: samples stand in.
  const end = `CASE WHEN length(image) > ${SAMPLE_BYTES} THEN length(image) - ${SAMPLE_BYTES - 1} ELSE 1 END`
  const samples = ['1', 'length(image) / 2 + 1', end].map((start) => piece(start, SAMPLE_BYTES)).join(' || ')
  return `WITH edgeloupe_row (image) AS ${bound(sql)}
    SELECT length(image) AS size, ${samples} AS samples, ${piece(database.parameter(2), database.parameter(3))} AS piece,
      ${selected(mediaType)} AS media_type, ${selected(lastModified)} AS modified
    FROM edgeloupe_row WHERE image IS NOT NULL LIMIT 1`
}

/** SQLite writes UTC times without saying so. */
const timeOf = (value: string) =>
  Date.parse(/:\d\d(\.\d+)?$/.test(value) && !/[+-]\d\d:\d\d$/.test(value) ? `${value}Z` : value)

function rowFile(database: Database, lookup: Lookup): StoredFile {
  const statement = rangeStatement(database, lookup)
  const literal = (answer = '') => (SELECT.test(answer) ? '' : answer)

  async function readChunk({ offset, length }: ByteRange, pinned?: string) {
    const row = await database.first(statement, [lookup.key, offset + 1, Math.min(length, database.pieceBytes)])
    if (!row) throw notFound()
    const [kind] = /^(video|audio|text)(?=\/)/i.exec(String(row.media_type ?? literal(lookup.mediaType))) ?? []
    if (kind) throw new UnsupportedImageError(`the database says that it is ${kind}`)
    const modified = String(row.modified ?? literal(lookup.lastModified))
    const size = Number(row.size)
    const version = digest(size, row.samples, modified)
    if (pinned !== undefined && version !== pinned) throw new SourceChangedError()
    return { hex: String(row.piece), size, version, lastModified: timeOf(modified) || undefined }
  }

  return {
    location: `jdbc:${JSON.stringify([lookup.sql, lookup.key])}`,
    async read({ offset, length }, { version, signal }) {
      const { hex, ...stat } = await readChunk({ offset, length }, version)
      const bytes = new Uint8Array(Math.max(0, Math.min(length, stat.size - offset)))
      const writer = Buffer.from(bytes.buffer)
      writer.write(hex, 'hex')
      for (let done = database.pieceBytes; done < bytes.length; done += database.pieceBytes) {
        signal.throwIfAborted()
        writer.write((await readChunk({ offset: offset + done, length: length - done }, stat.version)).hex, done, 'hex')
      }
      return { ...stat, bytes }
    },
  }
}

function rowKey(answer: unknown): string | number {
  return typeof answer === 'number' && Number.isFinite(answer) ? answer : text(answer)
}

function lookupSql(answer: unknown): string {
  const sql = text(answer)
  expect(SELECT.test(sql) && sql.match(TOKENS)?.includes('?'), 'the answer must be a SELECT with a ? for the key')
  return sql
}

export const jdbcSource = builtInSource('JdbcSource', async (identifier, scope, delegate) => {
  const keyMethod = 'getJDBCSourceDatabaseIdentifier'
  const database = boundDatabase(scope)
  const lookup = {
    key: delegate.has(keyMethod) ? await lookUp(delegate, keyMethod, rowKey) : identifier,
    sql: await lookUp(delegate, 'getJDBCSourceLookupSQL', lookupSql),
    mediaType: await delegate.askIfPresent('getJDBCSourceMediaType', text),
    lastModified: await delegate.askIfPresent('getJDBCSourceLastModified', text),
  }
  if (typeof lookup.key === 'number') return rowFile(database, lookup)
  return fileIn({ file: (key) => rowFile(database, { ...lookup, key }) }, lookup.key, scope)
})

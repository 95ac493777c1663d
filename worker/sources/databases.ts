import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { misconfigured, TransientError, timedOut } from '../storage/failures.ts'

export type Row = Readonly<Record<string, unknown>>

/** What differs between D1 and PostgreSQL. */
export interface Database {
  /** The most bytes of an image that one query returns. */
  readonly pieceBytes: number
  /** The placeholder of parameter `number`, from 1. */
  parameter(number: number): string
  /** SQL that spells the bytes of `expression` in hex. */
  hex(expression: string): string
  /** The first row, if any. Errors name no table, key or host. */
  first(sql: string, parameters: readonly (string | number)[]): Promise<Row | undefined>
}

const refused = (detail: string) => new HttpError(500, `The database refused the delegate's SQL (${detail})`)

const d1 = (database: D1Database): Database => ({
  // D1 holds a result row to 2 MB, and hex doubles the bytes.
  pieceBytes: 768 << 10,
  parameter: (number) => `?${number}`,
  hex: (expression) => `hex(${expression})`,
  async first(sql, parameters) {
    try {
      const statement = database.prepare(sql).bind(...parameters)
      return (await statement.first<Row>()) ?? undefined
    } catch (error) {
      const [code] = /SQLITE_[A-Z]+/.exec(`${error}`) ?? []
      throw code ? refused(code) : new TransientError('could not be reached')
    }
  },
})

/** SQLSTATE classes of connection, resource and operator trouble. */
const TRANSIENT_STATES = /^(08|40|53|57|58)/
/** The key cannot be a value of its column, such as a word for a number, so no row has it. */
const IMPOSSIBLE_KEY_STATES = ['22P02', '22003', '22021']

const postgreSql = ({ connectionString }: Hyperdrive, timeoutSeconds: number): Database => ({
  pieceBytes: 1 << 20,
  parameter: (number) => `$${number}`,
  hex: (expression) => `encode(${expression}, 'hex')`,
  // Hyperdrive keeps the real connections open, and a socket may not outlive its request, so each query has its own.
  async first(sql, parameters) {
    const { default: postgres } = await import('postgres')
    const limits = { connect_timeout: timeoutSeconds, query_timeout: timeoutSeconds }
    const client = postgres(connectionString, { max: 1, fetch_types: false, prepare: false, onnotice() {}, ...limits })
    try {
      return (await client.unsafe(sql, parameters.map(String)))[0]
    } catch (error) {
      const code = String((error as { code?: unknown }).code)
      if (IMPOSSIBLE_KEY_STATES.includes(code)) return undefined
      if (code.endsWith('TIMEOUT')) throw timedOut()
      if (error instanceof postgres.PostgresError && !TRANSIENT_STATES.test(code)) throw refused(`SQLSTATE ${code}`)
      throw new TransientError('could not be reached')
    } finally {
      await client.end({ timeout: 1 }).catch(() => {})
    }
  },
})

/** The database that `JdbcSource.binding` names. */
export function boundDatabase({ env, settings }: Scope): Database {
  const binding: object = Object(env[settings['JdbcSource.binding']])
  if ('prepare' in binding) return d1(binding as D1Database)
  if ('connectionString' in binding) return postgreSql(binding as Hyperdrive, settings['JdbcSource.connection_timeout'])
  throw misconfigured('JdbcSource.binding names no D1 or Hyperdrive binding')
}

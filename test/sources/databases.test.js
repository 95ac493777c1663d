import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import { PGlite } from '@electric-sql/pglite'
import { PGLiteSocketServer } from '@electric-sql/pglite-socket'
import { noise, sourceSuite } from '../support/source-suite.js'
import { startSwitchboard } from '../support/switchboard.js'

const postgres = await PGlite.create()
const socket = new PGLiteSocketServer({ db: postgres, host: '127.0.0.1', port: 0, maxConnections: 50 })
await socket.start()
const connectionString = `postgres://postgres:hunter2@${socket.getServerConn()}/postgres`
const server = await startSwitchboard({
  bindings: { DB: { type: 'd1', id: 'images' }, PG: { type: 'hyperdrive', id: 'pg', dev: { connectionString } } },
})
after(async () => {
  await server.stop()
  await socket.stop()
  await postgres.close()
})

const d1 = await server.miniflare.getD1Database('DB')
const DATABASES = {
  DB: {
    blob: 'BLOB',
    time: 'TEXT',
    run: (sql, ...values) =>
      d1
        .prepare(sql.replaceAll('$', '?'))
        .bind(...values)
        .run(),
  },
  PG: { blob: 'BYTEA', time: 'TIMESTAMPTZ', run: (sql, ...values) => postgres.query(sql, values) },
}

for (const [binding, { blob, time, run }] of Object.entries(DATABASES)) {
  await run(`CREATE TABLE scans (name TEXT PRIMARY KEY, number INTEGER, kind TEXT, changed ${time}, bytes ${blob})`)
  const fromHex = binding === 'DB' ? 'unhex($2)' : "decode($2, 'hex')"
  const upsert = `INSERT INTO scans (name, bytes) VALUES ($1, ${fromHex}) ON CONFLICT (name) DO UPDATE SET bytes = excluded.bytes`
  const put = (key, bytes) => run(upsert, key, bytes.toString('hex'))
  const jdbc = (answers) =>
    server.with({
      settings: { 'source.static': 'JdbcSource', 'JdbcSource.binding': binding },
      answers: { getJDBCSourceLookupSQL: "SELECT bytes FROM scans WHERE name = 'in/' || ? -- why?", ...answers },
    })
  const open = (answers, identifier = 'row') => jdbc(answers).drive({ identifier })

  describe(`JdbcSource on ${binding === 'DB' ? 'D1' : 'PostgreSQL'}`, () => {
    sourceSuite(() => ({ client: jdbc(), put }), { secrets: ['scans', 'hunter2'], lists: false })

    it('binds the key that the delegate gives, wherever the statement has a placeholder', async () => {
      await put('in/row', noise(9000))
      await run(
        "UPDATE scans SET number = 7, kind = 'video/mp4', changed = '2020-02-03T04:05:06Z' WHERE name = 'in/row'",
      )
      const getJDBCSourceLookupSQL = "SELECT bytes FROM scans WHERE number = ? AND number >= ? AND name <> '?';"
      const byNumber = (key) => open({ getJDBCSourceLookupSQL, getJDBCSourceDatabaseIdentifier: key })
      assert.equal((await byNumber(7)).stat?.size, 9000)
      for (const key of [8, '7 OR 1=1', null]) assert.equal((await byNumber(key)).status, 404)
    })

    it('notices a change of the same size by its samples or by its time', async () => {
      const timed = { getJDBCSourceLastModified: "SELECT changed FROM scans WHERE name = 'in/' || ?" }
      const before = await open(timed)
      assert.equal(before.stat.lastModified, Date.UTC(2020, 1, 3, 4, 5, 6))
      await run("UPDATE scans SET changed = '2021-01-01 00:00:00+00:00' WHERE name = 'in/row'")
      const touched = await open(timed)
      await put('in/row', noise(9000, 2))
      assert.equal(new Set([before.key, touched.key, (await open(timed)).key]).size, 3)
      assert.equal(
        (await open({ getJDBCSourceLastModified: '2001-01-01T00:00:00Z' })).stat.lastModified,
        Date.UTC(2001, 0),
      )
    })

    it('refuses a row whose media type is no image', async () => {
      assert.equal(
        (await open({ getJDBCSourceMediaType: "SELECT kind FROM scans WHERE name = 'in/' || ?" })).status,
        501,
      )
      assert.equal((await open({ getJDBCSourceMediaType: 'image/tiff' })).status, 200)
    })

    it('gives 500 for bad SQL, without quoting it', async () => {
      for (const sql of [
        'SELECT bytes FROM hidden WHERE name = ?',
        "SELECT bytes FROM scans WHERE name = 'hidden'",
        'DELETE FROM hidden WHERE name = ?',
      ]) {
        const { status, message } = await open({ getJDBCSourceLookupSQL: sql })
        assert.equal(status, 500, message)
        assert.doesNotMatch(message, /hidden/)
      }
    })
  })
}

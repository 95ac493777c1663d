// Reads and writes what a Worker left in a state folder, with none of Edgeloupe's own code in between.
import { startLocalWorker } from '../../cli/local-worker.ts'

const WORKER = `
import { DurableObject } from 'cloudflare:workers'
class Coordinator extends DurableObject {
  dump() {
    const { kv, sql } = this.ctx.storage
    const schema = sql.exec("SELECT type, name, sql FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '_*'").toArray()
    const rows = ({ type, name }) => (type === 'table' ? [...sql.exec('SELECT * FROM ' + name).raw()] : [])
    return { kv: [...kv.list()], tables: schema.map((entry) => ({ ...entry, rows: rows(entry) })) }
  }
  load({ kv, tables }) {
    for (const [key, value] of kv) this.ctx.storage.kv.put(key, value)
    for (const { name, sql, rows } of tables) {
      this.ctx.storage.sql.exec(sql)
      for (const row of rows) this.ctx.storage.sql.exec('INSERT INTO ' + name + ' VALUES (' + row.map(() => '?') + ')', ...row)
    }
  }
  alarm() {}
}
export { Coordinator }
const base64 = async (value) => Buffer.from(await value).toString('base64')
export default {
  async fetch(request, env) {
    const { INFO, CACHE } = env
    const coordinator = env.COORDINATOR.getByName('main')
    if (request.method === 'PUT') {
      const { COORDINATOR, ...stores } = await request.json()
      if (COORDINATOR) await coordinator.load(COORDINATOR)
      for (const [name, entries] of Object.entries(stores))
        for (const [key, value] of Object.entries(entries)) await env[name].put(key, Buffer.from(value, 'base64'))
      return Response.json(null)
    }
    const records = { COORDINATOR: await coordinator.dump(), INFO: {}, CACHE: {} }
    for (const { name } of (await INFO.list()).keys) records.INFO[name] = await base64(INFO.get(name, 'arrayBuffer'))
    for (const { key } of (await CACHE.list()).objects) records.CACHE[key] = await base64((await CACHE.get(key)).arrayBuffer())
    return Response.json(records)
  },
}`

async function ask(state, init) {
  const modules = { 'worker.js': { type: 'esm', contents: WORKER } }
  const { url, miniflare } = await startLocalWorker({ modules, port: 0, state })
  try {
    return await (await fetch(url, init)).json()
  } finally {
    await miniflare.dispose()
  }
}

/** By binding: the Durable Object's keys and tables, and the values of KV and R2 in base64. */
export const readRecords = (state) => ask(state)

export const writeRecords = (state, records) => ask(state, { method: 'PUT', body: JSON.stringify(records) })

export const asRecords = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, Buffer.from(bytes).toString('base64')]))

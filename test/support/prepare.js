import assert from 'node:assert/strict'
import { API, api, apiJson, finished } from './cache.js'

/** Masters of a few megapixels then stand for large ones. */
export const PREPARING = {
  ...API,
  'cache.server.derivative.enabled': false,
  'cache.server.source.min_pixels': 1_000_000,
}

export const startPrepare = async (server, prefix) =>
  (await apiJson(server, '/tasks', 'POST', { verb: 'Prepare', prefix })).uuid

/** The finished task, and its findings by identifier. No master may be in the report twice. */
export async function outcomeOf(server, uuid) {
  const task = await finished(server, uuid)
  const { masters } = await apiJson(server, `/tasks/${uuid}/report`)
  const findings = Object.fromEntries(masters.map((finding) => [finding.identifier, finding]))
  assert.equal(Object.keys(findings).length, masters.length)
  return { task, findings }
}

export const runPrepare = async (server, prefix) => outcomeOf(server, await startPrepare(server, prefix))

export const reportBytes = async (server, uuid, query, headers) =>
  Buffer.from(await (await api(server, `/tasks/${uuid}/report${query}`, 'GET', undefined, headers)).arrayBuffer())

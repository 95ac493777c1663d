import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { estimateOf } from '../../worker/usage/estimate.ts'
import { DAY_MS, HOUR_MS, Ledger } from '../../worker/usage/ledger.ts'
import { identifierToKeep, siteToKeep, textToKeep } from '../../worker/usage/names.ts'
import { Ranking } from '../../worker/usage/ranking.ts'
import { requestCount } from '../../worker/usage/report.ts'
import { addRequests, noCounts, Tally } from '../../worker/usage/tally.ts'

const START = Date.UTC(2027, 0, 1)

function storage() {
  const rows = new Map()
  return {
    rows,
    get: (key) => structuredClone(rows.get(key)),
    put: (key, value) => rows.set(key, structuredClone(value)),
    delete: (key) => rows.delete(key),
    list: ({ prefix, end }) => [...rows].filter(([key]) => key.startsWith(prefix) && key < end),
  }
}

function batch(id, fill = () => {}, failures = []) {
  const tally = new Tally()
  addRequests(tally.counts, 'tile', 200, 1)
  fill(tally)
  return { id: String(id), tally: tally.toData(), failures }
}

test('hours are kept for a week and days for a year, and totals for ever', () => {
  const kept = storage()
  const times = Array.from({ length: 800 }, (_, half) => START + half * 12 * HOUR_MS)
  for (const now of times) {
    const ledger = new Ledger(kept)
    ledger.add(batch(now), now)
    ledger.save(now)
  }
  const report = (period) => new Ledger(kept).report(period, times.at(-1))
  assert.deepEqual(
    ['day', 'week', 'month', 'year'].map(report).map(({ series, totals }) => [series.length, requestCount(totals)]),
    [
      [24, 2],
      [168, 14],
      [30, 60],
      [366, 732],
    ],
  )
  assert.equal(requestCount(report('day').allTime), 800)
  assert.equal(kept.rows.size, 14 + 366 + 1)
})

test('a batch that comes twice counts once, and a new day starts from nothing', () => {
  const ledger = new Ledger(storage())
  const large = batch(1, ({ counts }) => Object.assign(counts, { megapixels: 7, largeMegapixels: 5 }))
  for (const now of [START, START + 1]) ledger.add(large, now)
  assert.partialDeepStrictEqual(ledger.dayTotals(START + DAY_MS - 1), { megapixels: 7, largeMegapixels: 5 })
  assert.partialDeepStrictEqual(ledger.dayTotals(START + DAY_MS), { megapixels: 0, largeMegapixels: 0 })
})

test('a flood of long, new names neither grows the rows nor hides a late favourite or a fault', () => {
  const kept = storage()
  const ledger = new Ledger(kept)
  const last = new Date(START).toISOString()
  const failure = (identifier, status) => ({ identifier, status, cause: 'why', count: 1, last })
  ledger.add(batch('fault', undefined, [failure('broken.tif', 500)]), START)
  for (let round = 0; round < 200; round++) {
    const name = (index) => `${round} ${index} ${'x'.repeat(5000)}`
    const fill = ({ rankings }) => {
      for (let index = 0; index < 50; index++) rankings.identifiers.add(identifierToKeep(name(index)))
      if (round >= 150) rankings.identifiers.add('favourite', 5)
    }
    ledger.add(batch(round, fill, [failure(`missing-${round}`, 404)]), START)
  }
  ledger.save(START)
  for (const value of kept.rows.values()) assert.ok(JSON.stringify(value).length < 110_000)
  const { identifiers, errors } = ledger.report('day', START)
  assert.deepEqual(identifiers[0], { name: 'favourite', count: 250 })
  assert.deepEqual([errors.length, errors.at(-1).identifier], [51, 'broken.tif'])
})

test('a ranking keeps every name that has more than its share, and counts none too high', () => {
  const names = fc.array(fc.oneof(fc.nat(2), fc.nat(500)), { maxLength: 400, size: 'max' })
  const holds = (stream) => {
    const ranking = new Ranking(8)
    for (const name of stream) ranking.add(String(name))
    const listed = new Map(ranking.toData().entries)
    for (const [name, { length }] of Map.groupBy(stream, String)) {
      assert.ok((listed.get(name) ?? 0) <= length)
      assert.ok(listed.has(name) || length <= stream.length / 8)
    }
  }
  fc.assert(fc.property(names, holds), { seed: 1 })
})

test('addresses and credentials are left out of names, and versions stay', () => {
  const chrome = 'Mozilla/5.0 (Macintosh; rv:1.9.2.3) Chrome/120.0.0.0 Safari/537.36'
  assert.equal(textToKeep(chrome), chrome)
  assert.equal(
    textToKeep('bot (203.0.113.9; 2001:db8::1; http://198.51.100.7/)'),
    'bot ((address); (address); http://(address)/)',
  )
  assert.equal(textToKeep('from 2001:db8:85a3:0:0:8a2e:370:7334'), 'from (address)')
  assert.equal(identifierToKeep('https://me:pw@host.example/a.tif?sig=secret'), 'https://host.example/a.tif')
  assert.equal(identifierToKeep('what?.tif'), 'what?.tif')
  assert.deepEqual(
    ['https://me@site.example/page?token=1', 'http://203.0.113.9/', 'http://[::1]/', 'null'].map(siteToKeep),
    ['site.example', '(address)', '(address)', undefined],
  )
})

test('the estimate scales to 30 days and charges only what the plan does not include', () => {
  const requests = { tile: { 200: 9e6 }, info: { 200: 1e6 } }
  const { dollars, items } = estimateOf({ ...noCounts(), requests, megapixels: 1e6, storageReads: 10e6, days: 15 })
  assert.deepEqual(
    items.map((item) => item.dollars.toFixed(2)),
    ['3.00', '2.80', '3.60', '0.00', '0.00'],
  )
  assert.equal(dollars.toFixed(2), '14.40')
})

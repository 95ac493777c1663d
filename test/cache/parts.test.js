import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { decodeRecord, encodeRecord, indexStore } from '../../worker/cache/info-store.ts'
import { itemOf } from '../../worker/cache/keys.ts'
import { cacheUseOf, clientCacheControl } from '../../worker/http/cache-control.ts'
import { memoryCaches } from '../../worker/runtime/memory-cache.ts'
import { SingleFlight } from '../../worker/runtime/single-flight.ts'
import { resolveSettings } from '../../worker/settings/schema.ts'
import { afterPurge, generationOf, NEVER_PURGED } from '../../worker/state/generations.ts'
import { layeredSettings } from '../../worker/state/layers.ts'
import { refreshState } from '../../worker/state/shared-state.ts'

function cacheControl(changes, { query = '', personal = false } = {}) {
  const entries = Object.entries(changes).map(([key, value]) => [`cache.client.${key}`, String(value)])
  const settings = resolveSettings(Object.fromEntries(entries))
  return clientCacheControl({ settings, cache: cacheUseOf(new URL(`http://host/${query}`), settings) }, { personal })
}

test('Cache-Control follows cache.client.*', () => {
  assert.equal(cacheControl({}), 'max-age=2592000, public, no-transform')
  assert.equal(cacheControl({ public: false, private: true, no_transform: false, max_age: 0 }), 'max-age=0, private')
  const all = { private: 1, no_cache: 1, no_store: 1, must_revalidate: 1, proxy_revalidate: 1 }
  assert.equal(
    cacheControl({ ...all, max_age: 5, shared_max_age: 0 }),
    'max-age=5, s-maxage=0, public, no-cache, no-store, must-revalidate, proxy-revalidate, no-transform',
  )
  assert.equal(cacheControl({ enabled: false }), undefined)
  assert.equal(cacheControl({}, { query: '?cache=false' }), undefined)
  assert.equal(cacheControl({}, { query: '?cache=recache' }), cacheControl({}))
})

test('no shared cache may keep a personal response', () => {
  assert.equal(cacheControl({ shared_max_age: 9 }, { personal: true }), 'max-age=2592000, private, no-transform')
  assert.equal(cacheControl({ enabled: false }, { personal: true }), 'private')
})

test('descriptions survive storage', () => {
  const value = fc.oneof(fc.uint8Array(), fc.string({ unit: 'binary' }), fc.integer(), fc.array(fc.uint8Array()))
  const layout = fc.dictionary(fc.string({ unit: fc.constantFrom(...'abc') }), value, { noNullPrototype: true })
  const check = (description) => {
    const record = { stat: { size: 1, version: 'v' }, description }
    assert.deepEqual(decodeRecord(encodeRecord(record)), record)
  }
  fc.assert(fc.property(layout, check), { seed: 5 })
  const { description } = decodeRecord(encodeRecord({ description: { icc: Buffer.from('profile').subarray(3) } }))
  assert.deepEqual([...new Uint8Array(description.icc.buffer)], [...Buffer.from('file')], 'bytes own their buffer')
})

test('an index is stored for its own version and page', async () => {
  const stored = new Map()
  const INFO = {
    getWithMetadata: async (key) => stored.get(key),
    put: async (key, value, { metadata }) => stored.set(key, { value, metadata }),
  }
  const scope = { env: { INFO }, settings: resolveSettings(), cache: { read: true, write: true }, waitUntil() {} }
  indexStore(scope, 'folder/', 'v1', 1).put('walk', Uint8Array.of(1, 2))
  for (const cache of memoryCaches) cache.clear()
  assert.deepEqual(await indexStore(scope, 'folder/', 'v1', 1).get('walk'), Uint8Array.of(1, 2))
  const bypassing = { ...scope, cache: { read: false, write: false } }
  for (const other of [
    [scope, 'folder/', 'v2', 1],
    [scope, 'folder/', 'v1', 2],
    [scope, 'purged/', 'v1', 1],
    [bypassing, 'folder/', 'v1', 1],
  ])
    assert.equal(await indexStore(...other).get('walk'), undefined)
})

test('purges are never forgotten, and their record stays small', () => {
  const items = Array.from({ length: 2080 }, (_, index) => itemOf(`image-${index}`))
  const start = {
    ...NEVER_PURGED,
    items: Object.fromEntries(items.slice(0, 1990).map((item, index) => [item, index + 1])),
  }
  const generations = items
    .slice(1990)
    .reduce((before, item, index) => afterPurge(before, { item }, 1991 + index), start)
  for (const [index, item] of items.entries()) assert.ok(generationOf(generations, item) >= index + 1)
  assert.equal(Object.keys(generations.items).length, 2000)
  const bystanders = Array.from({ length: 1000 }, (_, index) => generationOf(generations, itemOf(`other-${index}`)))
  assert.ok(bystanders.filter(Boolean).length < 40, '80 merged purges reach about 2% of other items')
  const cleared = afterPurge(generations, 'all', 9000)
  assert.deepEqual([generationOf(cleared, items[0]), cleared.items, cleared.groups], [9000, {}, {}])
})

test('a follower takes over from a leader that left, or that never reports', async ({ mock }) => {
  mock.timers.enable({ apis: ['setTimeout', 'Date'] })
  const scopeOf = (signal = new AbortController().signal) => ({ signal, waitUntil() {} })
  for (const ending of ['abort', 'silence']) {
    const flights = new SingleFlight()
    const leaving = new AbortController()
    const { promise, reject } = Promise.withResolvers()
    flights.run('key', scopeOf(leaving.signal), () => promise).catch(() => {})
    let runs = 0
    const work = async () => {
      await new Promise(setImmediate)
      return ++runs
    }
    const followers = [1, 2, 3].map(() => flights.run('key', scopeOf(), work))
    if (ending === 'silence') mock.timers.tick(20_000)
    else reject(leaving.abort())
    assert.deepEqual(await Promise.all(followers), [1, 1, 1])
  }
})

test("another release's stored settings do not stop this one", ({ mock }) => {
  const warn = mock.method(console, 'warn', () => {})
  const stored = { 'future.key': 'x', max_scale: 'vast', max_width: '7', max_height: '8' }
  const { max_scale, max_width, max_height } = layeredSettings(stored, { MAX_HEIGHT: '9' })
  assert.deepEqual([max_scale, max_width, max_height, warn.mock.callCount()], [1, 7, 9, 2])
})

test('once KV has stalled, later looks for the shared state hold up no request', async (t) => {
  t.mock.timers.enable({ apis: ['Date', 'setTimeout'], now: 1e12 })
  t.mock.method(console, 'warn', () => {})
  const env = { INFO: { get: () => new Promise(() => {}) } }
  const background = []
  const refresh = () => refreshState(env, 1000, (work) => background.push(work))
  const first = refresh()
  t.mock.timers.tick(2000)
  await first
  for (let second = 0; second < 30; second++) {
    const blocked = new Promise((resolve) => setImmediate(resolve, true))
    assert.notEqual(await Promise.race([refresh(), blocked]), true)
    await blocked
    t.mock.timers.tick(1000)
    await new Promise(setImmediate)
  }
  assert.ok(background.length >= 30)
})

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { tryStore } from '../../worker/cache/failures.ts'
import { readInfoBytes, readInfoText, storeInfo } from '../../worker/cache/info-namespace.ts'
import { budget, MB } from '../../worker/runtime/budget.ts'
import { createScope } from '../support/direct.js'

const DAY_MS = 86_400_000
const settle = () => new Promise(setImmediate)
let years = 0

/** A namespace under KV's rules, on a clock that `pass` moves. */
function setUp(t) {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'], now: ++years * 400 * DAY_MS })
  const stored = new Map()
  const puts = []
  const INFO = {
    getWithMetadata: async (key) => (stored.get(key)?.until > Date.now() ? stored.get(key) : { value: null }),
    async put(key, value, { metadata = null, expirationTtl }) {
      puts.push(value)
      if (Date.now() - stored.get(key)?.at < 1000) throw new Error('KV PUT failed: 429 Too Many Requests')
      stored.set(key, { value, metadata, at: Date.now(), until: Date.now() + 1000 * expirationTtl })
    },
  }
  async function pass(ms, step = 100) {
    for (let passed = 0; passed < ms; passed += step) {
      await settle()
      t.mock.timers.tick(step)
    }
    await settle()
  }
  return { scope: { ...createScope(), env: { INFO } }, INFO, stored, puts, pass }
}

test('a growing index is written at most once a second, and its last state arrives', async (t) => {
  const { scope, stored, puts, pass } = setUp(t)
  for (let i = 0; i < 25; i++) {
    storeInfo(scope, 'an index', 'key', String(i))
    await pass(100)
  }
  await pass(2000)
  assert.equal(stored.get('key').value, '24')
  assert.equal(puts.length, 4)
})

test('a write that met one from another isolate is tried again', async (t) => {
  const { scope, INFO, stored, pass } = setUp(t)
  await INFO.put('key', 'theirs', {})
  storeInfo(scope, 'an index', 'key', 'ours')
  await pass(2500)
  assert.equal(stored.get('key').value, 'ours')
})

test('values in use outlive their time, at few writes, and unused ones expire', async (t) => {
  const { scope, INFO, puts, pass } = setUp(t)
  storeInfo(scope, 'a description', 'used', 'text')
  storeInfo(scope, 'a description', 'unused', 'text')
  await INFO.put('unlabelled', Uint8Array.of(1), { expirationTtl: 86_400 * 2 })
  for (let day = 0; day < 100; day++) {
    await pass(DAY_MS, DAY_MS)
    assert.equal(await readInfoText(scope, 'a description', 'used'), 'text', `day ${day}`)
    assert.deepEqual(await readInfoBytes(scope, 'an index', 'unlabelled'), Uint8Array.of(1))
  }
  assert.equal(await readInfoText(scope, 'a description', 'unused'), undefined)
  assert.ok(puts.length <= 17, `${puts.length} writes`)
})

test('an index waits for memory before it is taken from KV', async (t) => {
  const { scope } = setUp(t)
  storeInfo(scope, 'an index', 'key', new Uint8Array(5 * MB))
  const others = budget.tryReserve(budget.limit - 4 * MB)
  const reading = readInfoBytes(scope, 'an index', 'key')
  await settle()
  assert.equal(budget.status.waiting, 1)
  others.release()
  assert.deepEqual([(await reading).length, budget.status.reserved], [5 * MB, 0])
})

test('writes that the runtime ended do not keep later ones out', async (t) => {
  const { scope, stored } = setUp(t)
  tryStore(scope, 'an image', 9 * MB, () => new Promise(() => {}))
  storeInfo(scope, 'an index', 'key', 'dropped')
  assert.equal(stored.size, 0)
  t.mock.timers.setTime(Date.now() + 21_000)
  storeInfo(scope, 'an index', 'key', 'kept')
  assert.equal(stored.get('key').value, 'kept')
})

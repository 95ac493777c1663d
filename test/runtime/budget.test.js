import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Budget, budget, MB } from '../../worker/runtime/budget.ts'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { MemoryCache } from '../../worker/runtime/memory-cache.ts'
import { inSlot, waitingWork } from '../../worker/runtime/slots.ts'

let days = 0
/** The isolate's clock never goes back, so each test with a clock of its own starts after the last. */
const later = () => Date.now() + ++days * 86_400_000
const never = () => new AbortController().signal

test('work waits until there is room, and the peak stays within the limit', async () => {
  const account = new Budget(100)
  const first = await account.reserve(70, never())
  const second = account.reserve(70, never())
  assert.equal(account.status.waiting, 1)
  first.release()
  first.release()
  ;(await second).release()
  assert.deepEqual([account.used, account.status.peak], [0, 70])
})

test('small work goes ahead of large work, but not for ever', async () => {
  const account = new Budget(100)
  const held = await account.reserve(15, never())
  const order = []
  const spend = (bytes) => account.spend(bytes, never(), () => order.push(bytes))
  const large = spend(90)
  for (let i = 0; i < 32; i++) await spend(10)
  const late = spend(20)
  held.release()
  await Promise.all([large, late])
  assert.deepEqual(order.slice(-3), [10, 90, 20])
})

test('an abandoned request leaves the queue', async () => {
  const account = new Budget(100)
  const held = await account.reserve(100, never())
  const client = new AbortController()
  const waiting = account.reserve(10, client.signal)
  client.abort()
  await assert.rejects(waiting, { name: 'AbortError' })
  held.release()
  assert.deepEqual([account.used, account.status.waiting], [0, 0])
})

test('memory that a disconnected request never returned is taken back', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: later() })
  const account = new Budget(100)
  const client = new AbortController()
  await account.reserve(100, client.signal)
  client.abort()
  t.mock.timers.tick(46_000)
  await account.reserve(60, never())
  assert.equal(account.used, 60)
})

test('work that can never fit is refused at once, and a full queue gets 503', async () => {
  const account = new Budget(100)
  for (const bytes of [101, Number.NaN]) await assert.rejects(account.reserve(bytes, never()), { status: 501 })
  const held = await account.reserve(100, never())
  const queue = Array.from({ length: 1024 }, () => account.spend(100, never(), () => {}))
  await assert.rejects(account.reserve(1, never()), { status: 503, headers: { 'Retry-After': '2' } })
  held.release()
  await Promise.all(queue)
})

test('caches give way to work, oldest entry first', async () => {
  const cache = new MemoryCache('test', 50 * MB)
  for (const key of 'abc') cache.set(key, key, 15 * MB)
  cache.get('a')
  await budget.spend(60 * MB, never(), () =>
    assert.deepEqual(
      [...'abc'].map((key) => cache.get(key)),
      ['a', undefined, 'c'],
    ),
  )
  cache.clear()
})

test('an instance that failed or grew is not lent again', async () => {
  let made = 0
  const create = async () => ({ serial: ++made, heap: MB })
  const pool = new InstancePool({ name: 'test', create, heapBytes: ({ heap }) => heap, maxIdleBytes: 4 * MB })
  const serial = () => pool.use((instance) => instance.serial)
  assert.deepEqual([await serial(), await serial()], [1, 1])
  await assert.rejects(pool.use(() => Promise.reject(new Error('trap'))))
  assert.equal(await serial(), 2)
  await pool.use((instance) => Object.assign(instance, { heap: 5 * MB }))
  assert.equal(await serial(), 3)
})

test('past a dozen jobs, more wait although they would fit, which leaves the caches their room', async () => {
  const account = new Budget(100)
  const running = await Promise.all(Array.from({ length: 12 }, () => account.reserve(4, never())))
  const next = account.reserve(4, never())
  assert.equal(account.status.waiting, 1)
  assert.ok(account.tryReserve(30))
  running[0].release()
  await next
  assert.equal(account.status.reserved, 78)
})

test('a download that waits for another holds up no tile, and downloads leave tiles their room', async () => {
  const account = new Budget(100)
  const first = await account.reserve(45, never())
  const second = account.reserve(45, never())
  for (let i = 0; i < 100; i++) await account.spend(5, never(), () => assert.equal(account.status.waiting, 1))
  first.release()
  await second
  assert.equal(account.status.reserved, 45)
})

test('a crowd plans twelve at a time, and slow work gives up its slot', async (t) => {
  t.mock.timers.enable({ apis: ['setInterval', 'Date'], now: later() })
  const settle = () => new Promise(setImmediate)
  const finishers = []
  const crowd = Array.from({ length: 20 }, () => inSlot(never(), () => new Promise((done) => finishers.push(done))))
  await settle()
  assert.equal(finishers.length, 12)
  finishers[0]()
  await settle()
  assert.equal(finishers.length, 13)
  t.mock.timers.tick(2000)
  await settle()
  assert.equal(finishers.length, 20)
  for (const finish of finishers) finish()
  await Promise.all(crowd)
})

test('work that waits or computes keeps its memory for as long as it lasts', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'], now: later() })
  const account = new Budget(100)
  const download = await account.reserve(30, never())
  for (let second = 0; second < 7200; second += 5) t.mock.timers.tick(5000)
  assert.equal(account.status.reserved, 30)
  download.release()

  // Its timers never come while it computes.
  const signal = never()
  const preparation = await account.reserve(40, signal)
  const compute = (seconds) => t.mock.timers.setTime(Date.now() + 1000 * seconds)
  for (let i = 0; i < 30; i++) {
    compute(30)
    assert.equal(account.status.reserved, 40)
    account.showLife(signal)
  }
  compute(60)
  assert.equal(account.status.reserved, 0)
  account.showLife(signal)
  assert.equal(account.status.reserved, 40, 'it was not dead after all')
  preparation.release()
  account.showLife(signal)
  assert.equal(account.status.reserved, 0)
})

test('a request that waits behind ended work gets its memory, with no other request to help', async (t) => {
  t.mock.timers.enable({ apis: ['setInterval', 'Date'], now: later() })
  const account = new Budget(100)
  await account.reserve(100, never())
  const waiting = account.reserve(50, never())
  t.mock.timers.tick(47_000)
  assert.ok((await waiting).held)
})

test('waiting work is counted over both queues', async () => {
  const held = await budget.reserve(budget.limit, never())
  const crowd = Array.from({ length: 500 }, () => inSlot(never(), () => budget.spend(MB, never(), () => {})))
  assert.equal(waitingWork(), 500)
  held.release()
  await Promise.all(crowd)
  assert.equal(waitingWork(), 0)
})

test('a lower limit evicts, and a higher one lets waiting work in', async () => {
  const account = new Budget(100)
  const spare = { name: 'spare', bytes: 50, evict: () => (spare.bytes -= 10) }
  account.track(spare)
  account.limit = 30
  assert.ok(spare.bytes <= 30)
  await account.reserve(5, never())
  const waiting = account.reserve(30, never())
  account.limit = 200
  assert.ok((await waiting).held)
})

test('no more tiles are planned while several wait for memory, however long that takes', async (t) => {
  t.mock.timers.enable({ apis: ['setInterval', 'Date'], now: later() })
  const held = await budget.reserve(budget.limit, never())
  const crowd = Array.from({ length: 100 }, () => inSlot(never(), () => budget.spend(MB, never(), () => {})))
  for (let second = 0; second < 20; second++) {
    await new Promise(setImmediate)
    t.mock.timers.tick(1000)
  }
  assert.equal(budget.status.waiting, 2)
  held.release()
  await Promise.all(crowd)
})

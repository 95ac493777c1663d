import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { budget } from '../../worker/runtime/budget.ts'
import { free, Lease } from '../../worker/runtime/buffers.ts'
import { SlabCache } from '../../worker/runtime/slab-cache.ts'

const valueFor = (key, length) => new Uint8Array(length).fill(key)

test('a buffer is given back by the last lease that holds it, and by nobody before', () => {
  const [first, second] = [new Lease(), new Lease()]
  const bytes = first.allocate(100)
  second.hold(bytes.subarray(50))
  first.release()
  first.release()
  free(bytes)
  assert.equal(bytes.length, 100)
  second.release()
  assert.equal(bytes.length, 0)
})

test('memory that cannot be given back is left alone', () => {
  const heap = new Uint8Array(new WebAssembly.Memory({ initial: 1 }).buffer)
  free(heap)
  assert.equal(heap.length, 65_536)
})

test('a slab cache stays within its size, and what is leased from it never changes', () => {
  const step = fc.tuple(fc.constantFrom('set', 'set', 'get', 'evict', 'release'), fc.nat(30), fc.nat(4500))
  const cache = new SlabCache('test', 30_000, 4096)
  const check = (steps) => {
    const lease = new Lease()
    const latest = new Map()
    let leased = []
    for (const [action, key, length] of steps) {
      if (action === 'set') {
        cache.set(String(key), valueFor(key, length), length)
        latest.set(key, length)
      }
      if (action === 'evict') cache.evict()
      const found = action === 'get' && cache.get(String(key), lease)
      if (found) leased.push([found.bytes, valueFor(key, latest.get(key))])
      for (const [bytes, expected] of leased) assert.deepEqual(bytes, expected)
      if (action === 'release') {
        lease.release()
        leased = []
      }
      assert.ok(cache.bytes <= 30_000 + 2300)
    }
    cache.clear()
    assert.deepEqual([cache.bytes, cache.size], [0, 0])
  }
  fc.assert(fc.property(fc.array(step, { maxLength: 150, size: 'max' }), check), { seed: 4, numRuns: 40 })
})

test('a slab cache fills the same memory again, keeps what is in use, and gives way to work', () => {
  const cache = new SlabCache('test', 90_000, 10_000)
  const slabs = new Set()
  cache.set('hot', valueFor(7, 100))
  for (let i = 0; i < 500; i++) {
    cache.set(String(i), valueFor(i, 3000))
    slabs.add(cache.get(String(i)).bytes.buffer)
    assert.deepEqual(cache.get('hot').bytes, valueFor(7, 100))
  }
  assert.ok(slabs.size <= 9, `${slabs.size} slabs`)
  budget.tryReserve(budget.limit).release()
  assert.ok([...slabs].every(({ byteLength }) => byteLength === 0))
})

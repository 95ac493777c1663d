import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Budget } from '../worker/runtime/budget.ts'

const never = () => new AbortController().signal

test('work waits until there is room, and the peak stays within the limit', async () => {
  const budget = new Budget(100)
  const first = await budget.reserve(70, never())
  const second = budget.reserve(70, never())
  assert.equal(budget.status.waiting, 1)
  first.release()
  first.release()
  ;(await second).release()
  assert.deepEqual([budget.used, budget.status.peak], [0, 70])
})

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { fuzz } from '../support/fuzz/fuzz.js'

test('mutated files of every format give pixels of their own or a clear refusal, and leave no damage', async () => {
  const count = 540
  const { cases, decoded, findings } = await fuzz({ count })
  assert.deepEqual(
    findings.map(({ number, name, problem }) => `Case ${number}, from ${name}: ${problem}`),
    [],
  )
  assert.equal(cases, count)
  assert.ok(decoded > count / 5 && decoded < count, `${decoded} cases gave pixels`)
})

import assert from 'node:assert/strict'
import { afterEach, test } from 'node:test'
import { setImmediate as settle } from 'node:timers/promises'
import { render } from '../../worker/render/render.ts'
import { budget } from '../../worker/runtime/budget.ts'
import { seededRandom } from '../support/pixels.js'
import { planFor, syntheticMaster } from '../support/synthetic.js'

const SIDE = 2048
const random = seededRandom(1)
const NOISE = new Uint8Array(SIDE * 3 * 16).map(() => random() * 256)

/** A master that no encoder can shrink, with a decoder that counts its rows and calls `onBand` before each band. */
function noisy(onBand = () => {}) {
  const state = { rows: 0, closed: false, abandon: new AbortController(), background: [] }
  function decode(_, { window }) {
    async function* bands() {
      try {
        for (; state.rows < window.height; state.rows += 16) {
          if (onBand(state) === 'stop') return
          yield { rows: 16, data: NOISE }
        }
      } finally {
        state.closed = true
      }
    }
    return { bytes: NOISE.length, bands }
  }
  const scope = { signal: state.abandon.signal, waitUntil: (work) => state.background.push(work) }
  const master = syntheticMaster({ width: SIDE, height: SIDE, channels: 3 }, { format: { decode }, scope })
  return { state, start: (plan) => render(master, planFor(master, plan)) }
}

const failAt = (row) => (state) => {
  if (state.rows === row) throw new Error('The decoder failed')
}

async function assertStoppedEarly(state) {
  await Promise.all(state.background)
  assert.ok(state.closed && state.rows < SIDE / 2)
}

afterEach(() => assert.equal(budget.status.reserved, 0))

test('a small output comes whole, and an early failure is thrown', async () => {
  assert.ok((await noisy().start({ size: { width: 200, height: 200 } })) instanceof Uint8Array)
  await assert.rejects(noisy(failAt(64)).start(), /The decoder failed/)
})

test('a decoder that ends early is an error, not a short picture', () =>
  assert.rejects(noisy(({ rows }) => rows === 64 && 'stop').start({ degrees: 90 }), /ends before its last row/))

test('a large output is made only as fast as it is read', async () => {
  const { state, start } = noisy()
  const stream = await start()
  for (let turn = 0; turn < 20; turn++) await settle()
  assert.ok(state.rows < SIDE / 2 && budget.status.reserved > 0)
  assert.ok((await new Response(stream).arrayBuffer()).byteLength > SIDE * SIDE)
  assert.equal(state.rows, SIDE)
})

test('a late failure breaks the stream', async () => {
  const { state, start } = noisy(failAt(SIDE - 16))
  await assert.rejects(new Response(await start()).arrayBuffer(), /The decoder failed/)
  await Promise.all(state.background)
})

test('cancelling a stream stops its work', async () => {
  const { state, start } = noisy()
  await (await start()).cancel()
  await assertStoppedEarly(state)
})

test('an abandoned request stops, before or after its stream began', async () => {
  const early = noisy(({ rows, abandon }) => rows === 64 && abandon.abort())
  await assert.rejects(early.start({ size: { width: 10, height: 10 } }), { name: 'AbortError' })
  await assertStoppedEarly(early.state)
  const late = noisy()
  await late.start()
  late.state.abandon.abort()
  await assertStoppedEarly(late.state)
})

test('a client that stops reading loses its stream', async ({ mock }) => {
  const { state, start } = noisy()
  mock.timers.enable({ apis: ['setTimeout'] })
  // Rendering pauses on timers of no length, which a stopped clock has to fire too.
  const pauses = setInterval(() => mock.timers.tick(1), 1)
  const reader = (await start()).getReader()
  await reader.read()
  clearInterval(pauses)
  mock.timers.tick(30_000)
  await assert.rejects(reader.read(), /stopped reading/)
  await assertStoppedEarly(state)
})

test('long work lets other requests run', async () => {
  const { state, start } = noisy()
  const seen = []
  const timer = setInterval(() => seen.push(state.rows), 0)
  await start({ size: { width: 10, height: 10 } }).finally(() => clearInterval(timer))
  assert.ok(seen.some((rows) => rows > 0 && rows < SIDE))
})

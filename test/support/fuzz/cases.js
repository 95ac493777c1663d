// Runs cases one after another, in a thread that the watchdog in fuzz.js can end.
import { createHash } from 'node:crypto'
import { parentPort, workerData } from 'node:worker_threads'
import { HttpError } from '../../../worker/errors.ts'
import { describe, formatNamed } from '../../../worker/formats/index.ts'
import { budget } from '../../../worker/runtime/budget.ts'
import { createScope, decodeWindow, memoryReader } from '../direct.js'
import { seededRandom } from '../pixels.js'
import { FIXTURES } from './fixtures.js'
import { mutate } from './mutate.js'

const MAX_CPU_MS = 5000
const MAX_WINDOW = 96

const scope = createScope()
let opened = 0

/** A digest of everything that the last page of a file gives: a window of its first and last level, and a JPEG. */
async function digestOf(bytes) {
  // A key of its own each time, so that no cache answers.
  const reader = { ...memoryReader(bytes), key: `case ${opened++}` }
  const input = { reader, page: 1, scope, indexes: { get: async () => undefined, put() {} } }
  let description = await describe(input)
  if (description.pageCount > 1) {
    input.page = description.pageCount
    description = await describe(input)
  }
  const format = formatNamed(description.format, scope)
  const master = { ...input, format, description }
  const hash = createHash('sha1').update(JSON.stringify([description, format.inspect?.(description)]))
  for (const level of new Set([0, description.levels.length - 1])) {
    const [width, height] = ['width', 'height'].map((side) => Math.min(description.levels[level][side], MAX_WINDOW))
    for (const window of [
      { x: 0, y: 0, width, height },
      { x: width >> 1, y: height >> 1, width: width - (width >> 1), height: 1 },
    ]) {
      const request = { level, window }
      const { bytes: needed } = await format.decode(master, request)
      hash.update(await budget.spend(needed, scope.signal, async () => (await decodeWindow(master, request)).data))
    }
    const tile = description.levels[level].tile ?? { width, height }
    const window = { x: 0, y: 0, width: Math.min(tile.width, width), height: Math.min(tile.height, height) }
    hash.update((await format.asJpeg?.(master, { level, window, lossyQuality: 80 })) ?? '')
  }
  return hash.digest('hex')
}

/** A refusal that is meant for the client is as good an outcome as pixels. Any other error is a finding. */
const outcomeOf = (bytes) =>
  digestOf(bytes).catch((error) => {
    if (error instanceof HttpError && error.status !== 503) return `refused: ${error.message}`
    throw error
  })

/**
 * The mutant is read twice, after different pictures. If any of their pixels, or anything else left in a kernel's
 * memory, shows in it, the two outcomes differ. The intact files after it show whether it left damage behind.
 */
async function check(mutant, files, digests) {
  const outcomes = []
  for (const i of [1, 0]) {
    const before = process.threadCpuUsage()
    outcomes.push(await outcomeOf(mutant))
    const spent = process.threadCpuUsage(before).user / 1000
    if (spent > MAX_CPU_MS) throw new Error(`It took ${Math.round(spent)} ms`)
    if (budget.status.reserved > 0.5) throw new Error(`${budget.status.reserved} bytes are still reserved`)
    if ((await outcomeOf(files[i])) !== digests[i]) throw new Error('The next file came out wrong')
  }
  if (outcomes[0] !== outcomes[1]) throw new Error(`It depends on what was read before: ${outcomes.join(', then ')}`)
  return !outcomes[0].startsWith('refused')
}

const { only, first, last } = workerData
const fixtures = []
for (const [name, make] of Object.entries(FIXTURES).filter(([name]) => name.match(only))) {
  const files = [await make(1), await make(2)]
  fixtures.push({ name, files, digests: [await digestOf(files[0]), await digestOf(files[1])] })
}

for (let number = first; number <= last; number++) {
  const { name, files, digests } = fixtures[number % fixtures.length]
  const mutant = mutate(files[0], seededRandom(createHash('sha1').update(String(number)).digest().readUInt32BE()))
  parentPort.postMessage({ started: { number, name, mutant: new Uint8Array(mutant) } })
  parentPort.postMessage(
    await check(mutant, files, digests).then(
      (decoded) => ({ decoded }),
      ({ stack }) => ({ problem: stack }),
    ),
  )
}

// The long run of the fuzzer: npm run fuzz -- [--seconds 300] [--first NUMBER] [--only PATTERN]
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { fuzz } from './fuzz.js'

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '300' },
    first: { type: 'string', default: String(Math.floor(Math.random() * 1e9)) },
    only: { type: 'string', default: '' },
  },
})
const folder = join(import.meta.dirname, '../../../build/fuzz')
mkdirSync(folder, { recursive: true })
console.log(`Starting at case ${values.first}`)

const { cases, decoded, findings } = await fuzz({
  seconds: Number(values.seconds),
  first: Number(values.first),
  only: values.only,
  onFinding({ number, name, mutant, problem }) {
    if (mutant) writeFileSync(join(folder, String(number)), mutant)
    console.log(`\nCase ${number}, from ${name}, is in ${folder}\n${problem}`)
  },
})
console.log(`${cases} cases, of which ${decoded} gave pixels; ${findings.length} findings`)
process.exitCode = findings.length > 0 ? 1 : 0

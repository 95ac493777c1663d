// Runs the test files that are named, or all of `npm test`. Other arguments go to Node's test runner.
import { spawnSync } from 'node:child_process'
import { resolve } from 'node:path'

const given = process.argv.slice(2)
const flags = given.filter((argument) => argument.startsWith('-'))
const files = given.filter((argument) => !argument.startsWith('-'))
const usual = ['--import', './test/support/register.js', '--test', '--test-timeout=900000', '--test-concurrency=2']
const command = [...usual, ...flags, ...(files.length > 0 ? files : ['test/**/*.test.js'])]
// Each file is a process of its own, which would otherwise strip and compile the same modules again.
const env = { NODE_COMPILE_CACHE: resolve('node_modules/.cache/tests'), ...process.env }
process.exitCode = spawnSync(process.execPath, command, { stdio: 'inherit', env }).status ?? 1

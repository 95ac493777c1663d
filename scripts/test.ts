// Runs the test files that are named, or all of `npm test`. Other arguments go to Node's test runner.
import { spawnSync } from 'node:child_process'

const given = process.argv.slice(2)
const flags = given.filter((argument) => argument.startsWith('-'))
const files = given.filter((argument) => !argument.startsWith('-'))
const usual = ['--import', './test/support/register.js', '--test', '--test-timeout=900000', '--test-concurrency=2']
const command = [...usual, ...flags, ...(files.length > 0 ? files : ['test/**/*.test.js'])]
process.exitCode = spawnSync(process.execPath, command, { stdio: 'inherit' }).status ?? 1

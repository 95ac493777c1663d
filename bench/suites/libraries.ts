import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Suite } from '../report.ts'

const at = (path: string) => join(import.meta.dirname, path)

/** Packaged codecs beside our own code. They run in Node, in a process that can import the Worker's modules. */
export const libraries: Suite = {
  masters: [],
  async run() {
    const loader = pathToFileURL(at('../../test/support/register.js')).href
    const rows = execFileSync(process.execPath, ['--import', loader, at('../libraries/main.ts')], {
      stdio: ['ignore', 'pipe', 'inherit'],
    })
    return JSON.parse(rows.toString())
  },
}

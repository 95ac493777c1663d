import type { Task } from '../../worker/state/task.ts'
import { Client } from '../client.ts'

/** The longest start that all keys share, without half a character at its end. */
function commonStart(keys: readonly string[]): string {
  let start = keys[0]
  for (const key of keys) while (!key.startsWith(start)) start = [...start].slice(0, -1).join('')
  return start
}

/**
 * Asks a deployment for its settings, so that a wrong address or password shows before hours of uploading. Returns what
 * starts the Prepare task on the uploaded keys and says so.
 */
export async function connectForPrepare(url: string): Promise<(keys: readonly string[]) => Promise<string>> {
  const client = new Client(url)
  const settings = await client.api<Record<string, string>>('/configuration')
  const source = settings['source.static'] === 'S3Source' ? 'S3Source' : 'R2Source'
  const [before, after] = ['prefix', 'suffix'].map(
    (part) => settings[`${source}.BasicLookupStrategy.path_${part}`]?.normalize() ?? '',
  )
  return async (keys) => {
    const identifiers = keys
      .map((key) => key.normalize())
      .filter((key) => key.startsWith(before) && key.endsWith(after))
      .map((key) => key.slice(before.length, key.length - after.length))
    if (identifiers.length === 0) return `Nothing to prepare: ${client.root} serves only keys like ${before}…${after}`
    const prefix = commonStart(identifiers)
    const { uuid } = await client.api<Task>('/tasks', { verb: 'Prepare', prefix })
    const what = prefix ? `masters that start with ${JSON.stringify(prefix)}` : 'all masters'
    return `Preparing ${what}. The report grows at ${client.root}/tasks/${uuid}/report`
  }
}

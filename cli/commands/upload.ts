import { join } from 'node:path'
import { CACHE_PREFIX } from '../../worker/cache-prefix.ts'
import { safeKey } from '../../worker/sources/keys.ts'
import { explain, UsageError } from '../errors.ts'
import { requireKind, walk } from '../files.ts'
import { counted, formatBytes, progressBar } from '../progress.ts'
import { type Destination, type DestinationOptions, openDestination } from '../upload/destination.ts'
import { LocalFile } from '../upload/local-file.ts'
import { StorageError } from '../upload/s3.ts'
import { presenceOf, send } from '../upload/transfer.ts'

const CLUTTER = /(^|\/)(Thumbs\.db|desktop\.ini)$/i

const CONFLICTS = {
  different: 'A different object has this key; --overwrite replaces it',
  unknown: 'An object of the same size has this key, but no checksum to compare; --overwrite replaces it',
}

export interface UploadOptions extends DestinationOptions {
  prefix: string
  overwrite?: boolean
  dryRun?: boolean
  partSize: number
  parallel: number
}

interface Upload {
  key: string
  file: LocalFile
}

function isServable(key: string): boolean {
  try {
    return !safeKey(key).startsWith(CACHE_PREFIX)
  } catch {
    return false
  }
}

/** Lets `limit` pieces of work run at once, and the rest in the order they came. */
function turns(limit: number) {
  const waiting: (() => void)[] = []
  let free = limit
  return async <T>(work: () => Promise<T>): Promise<T> => {
    if (free-- <= 0) await new Promise<void>((resolve) => waiting.push(resolve))
    try {
      return await work()
    } finally {
      free++
      waiting.shift()?.()
    }
  }
}

function findJobs(folder: string, prefix: string, problems: string[]): Upload[] {
  const items: Upload[] = []
  for (const { name, problem } of walk(folder).filter(({ name }) => !CLUTTER.test(name))) {
    try {
      if (problem) throw new UsageError(problem)
      if (!isServable(prefix + name)) throw new UsageError('No identifier could reach an object with this key')
      items.push({ key: prefix + name, file: new LocalFile(join(folder, name)) })
    } catch (error) {
      problems.push(`${JSON.stringify(name)}: ${explain(error)}`)
    }
  }
  return items
}

async function runJobs(items: Upload[], destination: Destination, options: UploadOptions, problems: string[]) {
  const { overwrite = false, dryRun, partSize, parallel } = options
  const total = items.reduce((sum, { file }) => sum + file.size, 0)
  const transfer = { destination, overwrite, partBytes: partSize * 2 ** 20, inSlot: turns(parallel) }
  const tally = { sent: 0, bytes: 0, same: 0, untried: 0, replaced: [] as string[] }
  const bar = progressBar(total, items.length)
  let unreachable = false

  async function run({ key, file }: Upload) {
    let reported = 0
    const onProgress = (bytes: number) => {
      bar.addBytes(bytes - reported)
      reported = bytes
    }
    try {
      const presence = await presenceOf(file, key, destination)
      if (presence === 'same') return void tally.same++
      if (presence !== 'absent' && !overwrite) throw new UsageError(CONFLICTS[presence])
      if (!dryRun) await send(file, key, { ...transfer, onProgress })
      if (presence !== 'absent') tally.replaced.push(key)
      tally.sent++
      tally.bytes += file.size
    } catch (error) {
      unreachable ||= error instanceof StorageError && error.code === 'Unreachable'
      problems.push(`${key}: ${explain(error)}`)
    } finally {
      onProgress(file.size)
      bar.addFile()
    }
  }
  const queue = items.values()
  const work = async () => {
    for (const item of queue) {
      if (unreachable) tally.untried++
      else await run(item)
    }
  }
  await Promise.all(Array.from({ length: parallel }, work)).finally(bar.stop)
  return tally
}

export async function upload(folder: string, options: UploadOptions): Promise<void> {
  requireKind('folder', folder)
  const problems: string[] = []
  const items = findJobs(folder, options.prefix, problems)
  if (items.length + problems.length === 0) throw new UsageError(`${folder} holds no files`)

  const destination = await openDestination(options)
  try {
    await destination.bucket.check()
    const { sent, bytes, same, untried, replaced } = await runJobs(items, destination, options, problems)
    for (const key of replaced) console.log(`${options.dryRun ? 'Would replace' : 'Replaced'} ${key}`)
    const amount = `${counted(sent, 'file')} (${formatBytes(bytes)})`
    console.log(`${options.dryRun ? 'Would upload' : 'Uploaded'} ${amount} to ${destination.name}`)
    if (same) console.log(`Already there: ${counted(same, 'file')}`)
    if (problems.length === 0) return
    const list = [...problems.sort(), ...(untried ? [`and ${untried} more that were not tried`] : [])].join('\n  ')
    throw new UsageError(`Not uploaded:\n  ${list}\nRun the command again to carry on where it stopped.`)
  } finally {
    await destination.close()
  }
}

import { statSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { CACHE_PREFIX } from '../../worker/cache-prefix.ts'
import { safeKey } from '../../worker/sources/keys.ts'
import { explain, UsageError } from '../errors.ts'
import { type Entry, walk } from '../files.ts'
import { counted, formatBytes, progressBar } from '../progress.ts'
import { type Destination, type DestinationOptions, openDestination } from '../upload/destination.ts'
import { LocalFile } from '../upload/local-file.ts'
import { connectForPrepare } from '../upload/prepare.ts'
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
  /** The deployment on which to start the Prepare task afterwards. */
  prepare?: string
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
function slots(limit: number) {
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

/** A file by its own name, or all that a folder holds by their paths in it. */
function entriesAt(path: string): (Entry & { path: string })[] {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats) throw new UsageError(`The file or folder ${path} does not exist`)
  if (!stats.isDirectory())
    return [{ name: basename(path), path, problem: stats.isFile() ? undefined : 'It is not a file' }]
  return [...walk(path)]
    .filter(({ name }) => !CLUTTER.test(name))
    .map((entry) => ({ ...entry, path: join(path, entry.name) }))
}

function findUploads(paths: readonly string[], prefix: string, problems: string[]): Upload[] {
  const items = new Map<string, Upload>()
  for (const { name, path, problem } of paths.flatMap(entriesAt)) {
    const key = prefix + name
    try {
      if (problem) throw new UsageError(problem)
      if (!isServable(key)) throw new UsageError('No identifier could reach an object with this key')
      // R2 takes the spellings of an accented name for one key.
      const rival = items.get(key.normalize())?.file.path
      if (rival && resolve(rival) !== resolve(path))
        throw new UsageError(`${path} and ${rival} would have the same key`)
      items.set(key.normalize(), { key, file: new LocalFile(path) })
    } catch (error) {
      problems.push(`${JSON.stringify(name)}: ${explain(error)}`)
    }
  }
  return [...items.values()]
}

async function sendAll(items: Upload[], destination: Destination, options: UploadOptions, problems: string[]) {
  const { overwrite = false, dryRun, partSize, parallel } = options
  const total = items.reduce((sum, { file }) => sum + file.size, 0)
  const transfer = { destination, overwrite, partBytes: partSize * 2 ** 20, inSlot: slots(parallel) }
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

export async function upload(given: string | readonly string[], options: UploadOptions): Promise<void> {
  const paths = [given].flat()
  const problems: string[] = []
  const items = findUploads(paths, options.prefix, problems)
  if (items.length + problems.length === 0) throw new UsageError(`${paths.join(', ')} holds no files`)
  const prepare = options.prepare === undefined ? undefined : await connectForPrepare(options.prepare)

  const destination = await openDestination(options)
  try {
    await destination.bucket.check()
    const { sent, bytes, same, untried, replaced } = await sendAll(items, destination, options, problems)
    for (const key of replaced) console.log(`${options.dryRun ? 'Would replace' : 'Replaced'} ${key}`)
    const amount = `${counted(sent, 'file')} (${formatBytes(bytes)})`
    console.log(`${options.dryRun ? 'Would upload' : 'Uploaded'} ${amount} to ${destination.name}`)
    if (same) console.log(`Already there: ${counted(same, 'file')}`)
    if (prepare && !options.dryRun && sent + same > 0) console.log(await prepare(items.map(({ key }) => key)))
    if (problems.length === 0) return
    const list = [...problems.sort(), ...(untried ? [`and ${untried} more that were not tried`] : [])].join('\n  ')
    throw new UsageError(`Not uploaded:\n  ${list}\nRun the command again to carry on where it stopped.`)
  } finally {
    await destination.close()
  }
}

import { type CachedMaster, generationIn } from '../cache/keys.ts'
import type { Meter } from '../contracts/meter.ts'
import { openReader } from '../storage/reader.ts'
import { build, copyTop, type GoOn } from './build.ts'
import type { Copies } from './copies.ts'
import { isComplete, type Manifest } from './manifest.ts'
import type { PyramidStore } from './store.ts'

export interface PreparationRun {
  /** Its scope's signal is that of `stop`. */
  readonly master: CachedMaster
  readonly copies: Copies
  readonly stop: AbortController
  readonly goOn: GoOn
  /** How long other runs stay away after a failure. */
  readonly restMs?: number
}

/** `taken` is another run's, or resting after a failure. */
export type RunResult = 'made' | 'found' | 'unfinished' | 'taken'

/** The master for a run, which stops by a signal of its own and whose pixels are no request's. */
export async function onSignal(master: CachedMaster, signal: AbortSignal): Promise<CachedMaster> {
  const { meter } = master.scope
  const readsOnly: Meter = { kind: 'other', read: (bytes) => meter?.read(bytes), decoded() {}, rendered() {} }
  const scope = { ...master.scope, signal, meter: readsOnly }
  // The same key finds what has just been read and indexed.
  const reader = await openReader(master.file, scope, master.reader, generationIn(master.folder))
  return { ...master, scope, reader }
}

export async function completeIn(store: PyramidStore | undefined): Promise<Manifest | undefined> {
  const manifest = await store?.find()
  return store && manifest && isComplete(manifest, store.shape) ? manifest : undefined
}

async function fill({ master, copies, goOn }: PreparationRun, store: PyramidStore, manifest: Manifest): Promise<void> {
  const { pyramid } = copies
  if (!pyramid || store === pyramid) return build(master, store, manifest, goOn)
  const alike = pyramid.shape.tile.height === store.shape.tile.height && pyramid.shape.first <= store.shape.first
  const stored = alike && (await completeIn(pyramid))
  return stored ? copyTop(pyramid, stored, store, manifest) : build(master, store, manifest, goOn)
}

/** Takes one of the master's copies as far as the run may. */
export async function advance(run: PreparationRun, store: PyramidStore): Promise<RunResult> {
  const { stop, master, copies } = run
  const writing = await store.startWriting((reason) => stop.abort(reason))
  if (!writing) return (await completeIn(store)) ? 'found' : 'taken'
  // Part of an overview cannot be stored, so one that is begun is finished.
  const goOn: GoOn = (pixels) => run.goOn(pixels) || store === copies.overview
  try {
    await fill({ ...run, goOn }, store, writing.manifest)
  } catch (error) {
    await writing.release(stop.signal.aborted ? undefined : run.restMs)
    throw error
  }
  await writing.release()
  const complete = isComplete(writing.manifest, store.shape)
  master.scope.log.info(`${complete ? 'Prepared' : 'Prepared part of'} ${store.noun} in ${store.shape.prefix}`)
  return complete ? 'made' : 'unfinished'
}

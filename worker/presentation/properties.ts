// What describes a manifest or a collection: its name, then its sidecar, then the delegate.
import { archivePaths, isArchiveName } from '../archives/paths.ts'
import { expect, json, text } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'
import { HttpError } from '../errors.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { mayBeMissing } from '../sources/first-found.ts'
import type { ListEntry } from '../sources/listing.ts'
import { hasFixedKeys, locateUnsuffixed } from '../sources/locate.ts'
import { lastSegment, SIDECAR } from '../sources/names.ts'
import { withRetries } from '../storage/failures.ts'
import { type ListingScope, memoryKey, servesFolder } from './folder.ts'
import { BadSidecar, type Properties, parseSidecar } from './sidecar-text.ts'

const MAX_SIDECAR_BYTES = 64 << 10
const TOP_LABEL = 'Images'

const sidecars = new MemoryCache<Properties>('sidecars', 500_000)

export const languageMap = (value: string) => ({ none: [value] })

export const withoutExtension = (name: string): string => name.replace(/(?<=[^/])\.[a-z][a-z\d]{1,3}$/i, '')

/** A folder keeps the dots in its name, where a file or an archive loses its extension. */
function labelOf(owner: string): string {
  const name = lastSegment(owner)
  return (owner.endsWith('/') && !isArchiveName(name) ? name : withoutExtension(name)) || TOP_LABEL
}

async function readSidecar(
  { identifier, version }: ListEntry,
  { scope, subrequests }: ListingScope,
): Promise<Properties | undefined> {
  const key = memoryKey(scope, `${version} ${identifier}`)
  const known = version ? sidecars.get(key) : undefined
  if (known) return known
  subrequests.require()
  subrequests.count(1 + 2 * archivePaths(identifier).length, servesFolder(scope))
  const { signal } = scope
  try {
    const file = await locateUnsuffixed(identifier, scope)
    const { size, bytes } = await withRetries(signal, () =>
      file.read({ offset: 0, length: MAX_SIDECAR_BYTES }, { signal }),
    )
    if (size > MAX_SIDECAR_BYTES) throw new BadSidecar(`is over ${MAX_SIDECAR_BYTES >> 10} KiB`)
    const properties = parseSidecar(bytes)
    if (version) sidecars.set(key, properties, 4 * size)
    return properties
  } catch (error) {
    if (error instanceof BadSidecar) throw new HttpError(500, `${identifier} ${error.message}`, { cause: error })
    if (!mayBeMissing(error)) throw error
  }
}

export interface DescribedObject {
  /** A folder's or an archive's identifier with a slash after it, or a file's. */
  readonly owner: string
  /** What it holds. */
  readonly entries?: readonly ListEntry[]
  /** What the folder that it is in holds. Without this, a sidecar beside it costs a read to look for. */
  readonly siblings?: readonly ListEntry[]
  /** That of one of its pages, which knows the client. */
  readonly delegate?: DelegateCaller
}

/** A sidecar beside a file or an archive comes first, as it can be changed without packing the archive again. */
async function sidecarOf(
  { owner, entries = [], siblings }: DescribedObject,
  listing: ListingScope,
): Promise<Properties | undefined> {
  const name = owner.replace(/\/$/, '')
  const isArchive = isArchiveName(name)
  const named = (list: readonly ListEntry[], identifier: string) =>
    list.find((entry) => entry.kind === 'sidecar' && entry.identifier.toLowerCase() === identifier.toLowerCase())
  const besideName = `${name}.${SIDECAR}`
  const beside = siblings ? named(siblings, besideName) : ({ identifier: besideName, kind: 'sidecar' } as const)
  const isFile = name !== '' && (name === owner || isArchive)
  const own =
    isFile && beside && (siblings || (await hasFixedKeys(name, listing.scope))) && (await readSidecar(beside, listing))
  if (own) return own
  // Zipping a folder puts its name in front of every member's.
  const nested = isArchive ? entries.find(({ identifier }) => lastSegment(identifier) === SIDECAR) : undefined
  const inside = named(entries, owner + SIDECAR) ?? nested
  return inside && readSidecar(inside, listing)
}

const mapped = (value: unknown) => (typeof value === 'string' ? languageMap(value) : value)

function mappedPair(pair: unknown) {
  const { label, value } = json(pair)
  expect(label && value, 'each entry of metadata, and requiredStatement, must have a label and a value')
  return { label: mapped(label), value: mapped(value) }
}

/** The delegate's answer, with plain strings made into language maps. */
function delegateProperties(answer: unknown): Properties {
  const { label, summary, metadata, requiredStatement, behavior, ...others } = json(answer)
  const fixed = ['@context', 'id', 'type', 'items'].find((key) => key in others)
  expect(!fixed, `${fixed} cannot be replaced`)
  expect(metadata == null || Array.isArray(metadata), 'metadata must be a list')
  const properties = {
    label: mapped(label),
    summary: mapped(summary),
    metadata: metadata?.map(mappedPair),
    requiredStatement: requiredStatement && mappedPair(requiredStatement),
    behavior: behavior && [behavior].flat().map((value) => text(value, 'behavior')),
    ...others,
  }
  return Object.fromEntries(Object.entries(properties).filter(([, value]) => value != null))
}

/** The label and the other descriptive properties. With `lenient`, a faulty sidecar is logged and passed over. */
export async function propertiesOf(
  described: DescribedObject,
  listing: ListingScope,
  { lenient = false } = {},
): Promise<Properties> {
  const { owner, delegate } = described
  const sidecar = await sidecarOf(described, listing).catch((error) => {
    if (!lenient || !(error?.cause instanceof BadSidecar)) throw error
    listing.scope.log.warn(error.message)
  })
  delegate?.learn(() => ({ identifier: owner, pageNumber: null }))
  const scripted = await delegate?.askIfPresent('getManifestProperties', delegateProperties)
  return { label: languageMap(labelOf(owner)), ...sidecar, ...scripted }
}

import { expect, optional, record, text, wholeNumber } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'
import type { ScaleConstraint } from '../iiif/subject.ts'
import { badParameter } from '../iiif/syntax.ts'
import type { Settings } from '../settings/schema.ts'

/** An identifier with the page and the scale constraint that a URL may add to it. */
export interface MetaIdentifier {
  readonly identifier: string
  /** From 1. */
  readonly page?: number
  readonly constraint?: ScaleConstraint
}

const MAX_NUMBER = 999_999_999
const PAGE = /^\d{1,9}$/
const CONSTRAINT = /^\d{1,9}:\d{1,9}$/

const isDelegated = (settings: Settings) =>
  settings['meta_identifier.transformer'] === 'DelegateMetaIdentifierTransformer'

const delimiterOf = (settings: Settings) =>
  settings['meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter'] || ';'

/** `id[;page][;n:d]`, read from the right. The numbers are not checked yet. */
function split(text: string, delimiter: string): MetaIdentifier {
  let identifier = text
  const takeSuffix = (pattern: RegExp) => {
    const cut = identifier.lastIndexOf(delimiter)
    const suffix = identifier.slice(cut + delimiter.length)
    if (cut < 1 || !pattern.test(suffix)) return undefined
    identifier = identifier.slice(0, cut)
    return suffix.split(':').map(Number)
  }
  const scale = takeSuffix(CONSTRAINT)
  const page = takeSuffix(PAGE)?.[0]
  return { identifier, page, constraint: scale && [scale[0], scale[1]] }
}

function delegateParts(answer: unknown): MetaIdentifier {
  const parts = record(answer)
  const number = (name: string) => (value: unknown) => wholeNumber(value, name, 0, MAX_NUMBER)
  const pair = (value: unknown): ScaleConstraint => {
    expect(Array.isArray(value) && value.length === 2, 'scale_constraint must be two numbers')
    return [number('its numerator')(value[0]), number('its denominator')(value[1])]
  }
  return {
    identifier: text(parts.identifier, 'identifier'),
    page: optional(number('page_number'))(parts.page_number),
    constraint: optional(pair)(parts.scale_constraint),
  }
}

export function parsePage(text: string): number {
  if (PAGE.test(text) && Number(text) > 0) return Number(text)
  throw badParameter('page', text, 'it must be a whole number from 1')
}

export async function parseMetaIdentifier(text: string, settings: Settings, delegate: DelegateCaller) {
  const meta = isDelegated(settings)
    ? await delegate.ask('deserializeMetaIdentifier', delegateParts, text)
    : split(text, delimiterOf(settings))
  if (meta.page !== undefined) parsePage(String(meta.page))
  const [n, d] = meta.constraint ?? [1, 1]
  if (n < 1 || n > d) throw badParameter('scale constraint', `${n}:${d}`, 'it must be above 0 and at most 1')
  return meta
}

/** The shortest text that is read back as `meta`. */
export async function serializeMetaIdentifier(meta: MetaIdentifier, settings: Settings, delegate: DelegateCaller) {
  const { identifier, page = 1, constraint } = meta
  if (isDelegated(settings)) {
    const parts = { identifier, page_number: meta.page ?? null, scale_constraint: constraint ?? null }
    return delegate.ask('serializeMetaIdentifier', text, parts)
  }
  const delimiter = delimiterOf(settings)
  const scale = constraint ? delimiter + constraint.join(':') : ''
  // Page 1 is spelled out only where the identifier's own end would be taken for a suffix.
  const short = page === 1 && split(identifier + scale, delimiter).identifier === identifier
  return identifier + (short ? '' : delimiter + page) + scale
}

const commonDivisor = (a: number, b: number): number => (b ? commonDivisor(b, a % b) : a)

/** The constraint in its lowest terms. 1:1 is no constraint. */
export function reduceConstraint([n, d]: ScaleConstraint): ScaleConstraint | undefined {
  const divisor = commonDivisor(n, d)
  return n === d ? undefined : [n / divisor, d / divisor]
}

/** The constraint that allows less. */
export const narrower = (a?: ScaleConstraint, b?: ScaleConstraint): ScaleConstraint | undefined =>
  a && (!b || a[0] * b[1] <= b[0] * a[1]) ? a : b

export const sameConstraint = (a?: ScaleConstraint, b?: ScaleConstraint): boolean =>
  a?.[0] === b?.[0] && a?.[1] === b?.[1]

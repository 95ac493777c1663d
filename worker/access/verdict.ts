import { expect, record, text, wholeNumber } from '../delegate/answers.ts'
import { HttpError } from '../errors.ts'
import type { ScaleConstraint } from '../iiif/subject.ts'
import { notFound } from '../storage/failures.ts'
import { reduceConstraint } from './meta-identifier.ts'

const REDIRECT_STATUSES = [300, 301, 302, 303, 307, 308]
const MAX_HEADER_LENGTH = 8192

/** The delegate refused the request. */
export class Refusal extends HttpError {
  constructor(status: number, challenge?: string) {
    // A 404 must not show that there is something to hide.
    const message = status === 404 ? notFound().message : 'Access to this image is refused'
    super(status, message, { headers: challenge ? { 'WWW-Authenticate': challenge } : {} })
  }
}

/** The request is answered elsewhere. */
export class Redirection extends HttpError {
  /** The base URI of the image service that the location belongs to, if that is one of ours. */
  readonly service?: string

  constructor(status: number, location: string, service?: string) {
    super(status, `See ${location}`, { headers: { Location: location } })
    this.service = service
  }
}

/** A verdict that sends the client to the same URL under another constraint, or under none. */
export interface Rescale {
  readonly status: number
  readonly constraint?: ScaleConstraint
}

function headerValue(answer: unknown, name: string): string {
  const value = text(answer, name).trim()
  expect(value && value.length <= MAX_HEADER_LENGTH && !/\p{Cc}/u.test(value), `${name} must be one line of text`)
  return value.toWellFormed()
}

function redirect(status: number, verdict: Readonly<Record<string, unknown>>): Redirection | Rescale {
  expect(REDIRECT_STATUSES.includes(status), `status_code ${status} is no redirect`)
  const scaled = (verdict.scale_numerator ?? verdict.scale_denominator ?? null) !== null
  expect(scaled !== Boolean(verdict.location), 'a redirect needs either a location or a scale')
  if (!scaled) return new Redirection(status, headerValue(verdict.location, 'location').replace(/[^!-~]+/g, encodeURI))
  const denominator = wholeNumber(verdict.scale_denominator, 'scale_denominator', 1, 999_999_999)
  const numerator = wholeNumber(verdict.scale_numerator, 'scale_numerator', 1, denominator)
  return { status, constraint: reduceConstraint([numerator, denominator]) }
}

/** What a delegate's verdict puts in the request's way. Undefined, and nothing else, lets it through. */
export function checkVerdict(answer: unknown): Refusal | Redirection | Rescale | undefined {
  if (typeof answer === 'boolean') return answer ? undefined : new Refusal(403)
  const verdict = record(answer, 'a verdict that is not true or false')
  const status = wholeNumber(verdict.status_code, 'status_code', 200, 599)
  if (status >= 300 && status < 400) return redirect(status, verdict)
  const stray = ['location', 'scale_numerator', 'scale_denominator'].find((key) => verdict[key])
  expect(!stray, `${stray} needs a status_code of 3xx`)
  if (status === 401)
    return new Refusal(401, headerValue(verdict.challenge, 'challenge').replace(/[^ -~]+/g, encodeURI))
  if (status >= 400) return new Refusal(status)
  expect(!verdict.challenge, 'challenge needs a status_code of 401')
  return undefined
}

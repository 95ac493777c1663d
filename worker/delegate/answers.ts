/** What a delegate returned is not what its method must return. The message never quotes the value. */
export class BadAnswer extends Error {}

/** Turns what a delegate returned into a value of a known type, or throws `BadAnswer`. */
export type Check<Value> = (answer: unknown) => Value

export function expect(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new BadAnswer(expectation)
}

export const optional =
  <Value>(check: Check<Value>): Check<Value | undefined> =>
  (answer) =>
    answer === null || answer === undefined ? undefined : check(answer)

export function text(answer: unknown, name = 'the answer'): string {
  expect(typeof answer === 'string', `${name} must be a string`)
  return answer
}

export const optionalText = (answer: unknown, name?: string): string | undefined =>
  optional((value) => text(value, name))(answer)

export function record(answer: unknown, name = 'the answer'): Readonly<Record<string, unknown>> {
  // A Map, a Promise or a Response would pass for an object with no keys.
  expect(Object.prototype.toString.call(answer) === '[object Object]', `${name} must be a plain object`)
  return answer as Record<string, unknown>
}

export function list(answer: unknown, maxLength: number): readonly unknown[] {
  expect(Array.isArray(answer) && answer.length <= maxLength, `the answer must be a list of at most ${maxLength}`)
  return Array.from(answer)
}

export function wholeNumber(answer: unknown, name: string, min: number, max = Number.MAX_SAFE_INTEGER): number {
  const fits = typeof answer === 'number' && Number.isInteger(answer) && answer >= min && answer <= max
  const bounds = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`
  expect(fits, `${name} must be a whole number ${bounds}`)
  return answer
}

/** A copy that is sure to serialise. */
export function json(answer: unknown): Readonly<Record<string, unknown>> {
  const object = record(answer)
  try {
    return record(JSON.parse(JSON.stringify(object)))
  } catch {
    throw new BadAnswer('the answer must be JSON')
  }
}

interface FieldOptions<Value> {
  readonly default: Value
  /** One or two sentences for the control panel and the reference page. */
  readonly help: string
  /** The setting changes the bytes of an image response, so it is part of every derivative's cache key. */
  readonly changesBytes?: boolean
  /** The setting keeps something from the public, so a Worker that finds it misspelt serves nothing. */
  readonly restricts?: boolean
  /** Older names of the key that still work. */
  readonly aliases?: readonly string[]
}

interface Bounds {
  readonly min?: number
  readonly max?: number
}

/** One setting: its type, default and help. */
export interface Field<Value> extends FieldOptions<Value>, Bounds {
  readonly kind: 'boolean' | 'integer' | 'decimal' | 'bytes' | 'choice' | 'text' | 'secret'
  readonly choices?: readonly string[]
  /** Throws an error whose message finishes the sentence "KEY ...". It never repeats a secret. */
  parse(text: string): Value
}

/** Settings that are shown together. */
export interface Group {
  readonly title: string
  readonly fields: Readonly<Record<string, Field<string | number | boolean>>>
}

function within(value: number, { min = 0, max = Number.MAX_SAFE_INTEGER }: Bounds, what: string, how = ''): number {
  if (value >= min && value <= max) return value
  throw new Error(
    `must be ${what} ${max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`}${how}`,
  )
}

/** Shows the number that was meant, where its digits were grouped. */
function hint(text: string): string {
  if (/^\d{1,3}([,._' \u00a0\u202f]\d{3})+$/.test(text)) return `, without separators: ${text.replace(/\D/g, '')}`
  return ''
}

export const boolean = (options: FieldOptions<boolean>): Field<boolean> => ({
  ...options,
  kind: 'boolean',
  parse(text) {
    if (!/^(true|false|1|0)$/i.test(text)) throw new Error('must be true or false')
    return /^(true|1)$/i.test(text)
  },
})

export const integer = (options: FieldOptions<number> & Bounds): Field<number> => ({
  ...options,
  kind: 'integer',
  parse: (text) => within(/^-?\d+$/.test(text) ? Number(text) : Number.NaN, options, 'a whole number', hint(text)),
})

export const decimal = (options: FieldOptions<number> & Bounds): Field<number> => ({
  ...options,
  kind: 'decimal',
  parse: (text) =>
    within(
      /^-?(\d+\.?\d*|\.\d+)$/.test(text) ? Number(text) : Number.NaN,
      options,
      'a number',
      /^\d+,\d+$/.test(text) ? ', with a point for its comma' : '',
    ),
})

/** A size in bytes, with an optional K, M or G in powers of 1024. */
export const bytes = (options: FieldOptions<number> & Bounds): Field<number> => ({
  ...options,
  kind: 'bytes',
  parse(text) {
    const [, count, unit = ''] = /^(\d+(?:\.\d+)?) ?([KMG])?B?$/.exec(text.toUpperCase()) ?? []
    const value = Math.round(Number(count) * 1024 ** ['', 'K', 'M', 'G'].indexOf(unit))
    return within(value, options, 'a size in bytes (K, M and G allowed)')
  },
})

export const choice = <const Choice extends string>(
  choices: readonly Choice[],
  options: FieldOptions<NoInfer<Choice>>,
): Field<Choice> => ({
  ...options,
  kind: 'choice',
  choices,
  parse(text) {
    const match = choices.find((candidate) => candidate.toLowerCase() === text.toLowerCase())
    if (match === undefined) throw new Error(`must be one of ${choices.filter(Boolean).join(', ')}`)
    return match
  },
})

interface TextOptions extends FieldOptions<string> {
  /** Throws to refuse a value that is not blank. */
  check?(text: string): unknown
}

export const text = ({ check, ...options }: TextOptions): Field<string> => ({
  ...options,
  kind: 'text',
  parse(value) {
    if (value) check?.(value)
    return value
  },
})

/** Text that is masked wherever settings are shown, and blank by default. */
export const secret = (options: Omit<TextOptions, 'default'>): Field<string> => ({
  ...text({ ...options, default: '' }),
  kind: 'secret',
})

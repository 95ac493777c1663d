import { inspect } from 'node:util'
import type { Delegate, DelegateContext } from '../contracts/delegate.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { BadAnswer, type Check, optional } from './answers.ts'
import { type ClientRequest, createContext, type Facts } from './context.ts'
import { checkDelegate, type Method } from './methods.ts'

const NO_DELEGATE: Delegate = {}
const TIMED_OUT = Symbol('timed out')
const LOGGED_FRAMES = 3

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function'

/** What the delegate has looked at of the client. Callers that work on one response share it. */
export class ClientReads {
  /** It looked at who is asking, so the response is for this client alone. */
  personal = false
  /** The request headers that it looked at, in lower case. */
  readonly headers = new Set<string>()
}

/** Calls the delegate for one request. Nothing is built for a method that the delegate does not have. */
export class DelegateCaller {
  readonly reads: ClientReads
  readonly #delegate: Delegate
  readonly #scope: Scope
  readonly #client?: ClientRequest
  readonly #unlearnt: (() => Partial<Facts>)[] = []
  #context?: DelegateContext

  constructor(scope: Scope, client?: ClientRequest, reads = new ClientReads()) {
    this.reads = reads
    this.#delegate = scope.extensions.delegate ?? NO_DELEGATE
    checkDelegate(this.#delegate)
    this.#scope = scope
    this.#client = client
  }

  has(method: Method): boolean {
    return this.#delegate[method] !== undefined
  }

  /** Adds to the context. `facts` runs only if a method is called after this. */
  learn(facts: () => Partial<Facts>): void {
    this.#unlearnt.push(facts)
  }

  /** Calls a method with `leading` and the context, and checks its answer. Every way of failing is a 500. */
  async ask<Value>(method: Method, check: Check<Value>, ...leading: unknown[]): Promise<Value> {
    const failure = (how: string) => new HttpError(500, `The delegate's ${method} ${how}`)
    const implementation = this.#delegate[method]
    if (typeof implementation !== 'function') throw failure('is needed, and is not a function')
    const context = this.#currentContext()
    const timeoutMs = 1000 * this.#scope.settings['delegate_script.timeout']
    try {
      const answer: unknown = Reflect.apply(implementation, this.#delegate, [...leading, context])
      return check(isThenable(answer) ? await withTimeout(timeoutMs, answer, () => TIMED_OUT) : answer)
    } catch (error) {
      if (error === TIMED_OUT) throw failure('did not answer in time')
      if (error instanceof BadAnswer) throw failure(`gave an answer that is not valid: ${error.message}`)
      this.#report(method, error)
      throw failure('failed')
    }
  }

  /** As `ask`, for a method that may be left out or answer nothing. */
  askIfPresent<Value>(
    method: Method,
    check: Check<Value>,
    ...leading: unknown[]
  ): Promise<Value | undefined> | undefined {
    return this.has(method) ? this.ask(method, optional(check), ...leading) : undefined
  }

  #currentContext(): DelegateContext {
    this.#context ??= createContext(this.#scope, this.#client, (...headerNames) => {
      this.reads.personal = true
      for (const name of headerNames) this.reads.headers.add(name)
    })
    for (const facts of this.#unlearnt.splice(0)) Object.assign(this.#context, facts())
    return this.#context
  }

  /** An error's message may quote a storage key or a password, so it is logged only when that is asked for. */
  #report(method: Method, error: unknown): void {
    const { log, settings } = this.#scope
    const { name, message, stack } = error instanceof Error ? error : { name: typeof error, message: error, stack: '' }
    const frames = stack?.replace(String(message), '').match(/(?<=^ +)at .*$/gm) ?? []
    log.error(`The delegate's ${method} threw ${name} ${frames.slice(0, LOGGED_FRAMES).join(', ')}`)
    const cause = error instanceof Error && error.cause ? `\nIts cause: ${error.cause}` : ''
    const whole = `Its message: ${typeof message === 'string' ? message : inspect(message)}${cause}`
    for (const line of whole.split('\n')) log[settings['delegate_script.log_messages'] ? 'error' : 'debug'](line)
  }
}

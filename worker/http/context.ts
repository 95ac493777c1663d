import type { Context } from 'hono'
import type { Env, Scope } from '../contracts/scope.ts'
import type { Target } from '../iiif/path.ts'
import type { Rules } from '../iiif/rules.ts'
import type { ApiVersion } from '../iiif/version.ts'

export interface AppEnv {
  Bindings: Env
  Variables: { scope: Scope; pathToken?: string }
}

export type AppContext = Context<AppEnv>

/** One request under an API prefix. */
export interface IiifCall<Kind extends Target['kind'] = Target['kind']> {
  readonly c: AppContext
  readonly scope: Scope
  readonly url: URL
  readonly version: ApiVersion
  readonly rules: Rules
  readonly target: Target & { readonly kind: Kind }
  /** The public URL of the API prefix, under the request's token if it has one. */
  readonly endpoint: string
  /** The public base URI of the image: the id of its info.json. */
  readonly id: string
}

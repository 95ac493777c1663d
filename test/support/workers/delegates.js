// Runs inside workerd: the worked examples, and delegates that misbehave or tell what they saw.
import clickThrough from '../../../delegates/examples/click-through.ts'
import forbiddenQuadrant from '../../../delegates/examples/forbidden-quadrant.ts'
import halfScale from '../../../delegates/examples/half-scale.ts'
import headerToken from '../../../delegates/examples/header-token.ts'
import identifierPattern from '../../../delegates/examples/identifier-pattern.ts'
import jpegOnly from '../../../delegates/examples/jpeg-only.ts'
import publicFlag from '../../../delegates/examples/public-flag.ts'
import redirect from '../../../delegates/examples/redirect.ts'
import reducedForGuests from '../../../delegates/examples/reduced-for-guests.ts'
import rights from '../../../delegates/examples/rights.ts'
import shardedS3 from '../../../delegates/examples/sharded-s3.ts'
import signedOrOnSite from '../../../delegates/examples/signed-or-on-site.ts'
import userAgent from '../../../delegates/examples/user-agent.ts'
import watermark from '../../../delegates/examples/watermark.ts'
import { clickThrough as terms } from '../../../worker/access/click-through.ts'
import { switchboard } from './switchboard.js'

const HARMLESS = {
  deserializeMetaIdentifier: (identifier) => ({ identifier }),
  preAuthorize: () => true,
  getSource: () => 'FilesystemSource',
  getFilesystemSourcePathname: ({ identifier }) => identifier,
  getRedactions: () => [],
  getOverlay: () => null,
  getMetadata: () => null,
  authorize: () => true,
  getExtraIIIF2InformationResponseKeys: () => null,
  getExtraIIIF3InformationResponseKeys: () => null,
  getAccessServices: () => null,
}

const DEEDS = {
  throw() {
    throw new Error('password hunter2\n    at hunter2')
  },
  reject: () => Promise.reject('hunter2'),
  hang: () => new Promise(() => {}),
  nonsense: () => 42,
}

/** Every method is harmless, but for the one that the query names: it does a deed, or peeks at a key of the context. */
const puppet = Object.fromEntries(
  Object.entries(HARMLESS).map(([name, harmless]) => [
    name,
    (...args) => {
      const context = args.at(-1)
      const deed = new URL(context.localUri).searchParams.get(name)
      if (deed in DEEDS) return DEEDS[deed]()
      if (deed) void context[deed]
      return harmless(...args)
    },
  ]),
)

const tell = (context) => ({ status_code: 302, location: `/?${encodeURIComponent(JSON.stringify(context))}` })

class Classy {
  #allowed = 'photo.jpg'
  async preAuthorize({ identifier }) {
    return identifier === this.#allowed
  }
}

export default switchboard({
  ...{ clickThrough, forbiddenQuadrant, halfScale, headerToken, identifierPattern, jpegOnly, publicFlag },
  ...{ redirect, reducedForGuests, rights, shardedS3, signedOrOnSite, userAgent, watermark },
  puppet,
  onlyAuth2: terms({ label: 'Terms', note: 'For study.', auth1: false, secret: (env) => env.TERMS_KEY }),
  tellAccess: { preAuthorize: (context) => tell({ ...context, signedAccess: context.signedAccess }) },
  classy: new Classy(),
  uninstantiated: Classy,
  snakeCase: { pre_authorize: () => false },
  olderName: new (class {
    isAuthorized() {
      return false
    }
  })(),
  tellEarly: { preAuthorize: tell },
  tellLate: { authorize: tell, getRedactions: () => [{ x: -1.5, y: 2.5, width: 4, height: 1 }] },
  meddler: {
    getRedactions({ fullSize, operations, resultingSize, scaleConstraint, metadata }) {
      for (const object of [fullSize, resultingSize, ...operations]) object.width = 1
      scaleConstraint?.fill(1)
      delete metadata.exif
    },
  },
  hideFromGuests: { getRedactions: ({ cookies }) => (cookies.staff ? [] : [{ x: 0, y: 0, width: 99, height: 99 }]) },
  readsAll: { authorize: ({ requestHeaders }) => Object.keys(requestHeaders).length > 0 },
  fileByHeader: { getFilesystemSourcePathname: ({ requestHeaders }) => requestHeaders['x-file'] },
  tilde: {
    deserializeMetaIdentifier(text) {
      const [identifier, part] = text.split('~')
      return { identifier, scale_constraint: part ? [1, Number(part)] : null }
    },
    serializeMetaIdentifier: ({ identifier, scale_constraint: [, part] }) => `${identifier}~${part}`,
    preAuthorize: () => ({ status_code: 302, scale_numerator: 1, scale_denominator: 2 }),
  },
})

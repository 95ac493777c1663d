// Runs inside workerd: a switchboard with the delegates of the manifests' tests, and ways to make and prepare a book.
import { prepareManifest } from '../../../worker/presentation/prepare.ts'
import { switchboard } from './switchboard.js'

const delegates = {
  guarded: {
    preAuthorize({ identifier, pageNumber, scaleConstraint, cookies }) {
      if (cookies.staff) return true
      if (identifier.includes('closed') || (identifier.endsWith('.pdf') && (pageNumber ?? 1) === 1)) return false
      const isReduced = identifier.includes('f10') && scaleConstraint[1] === 1
      return isReduced ? { status_code: 302, scale_numerator: 1, scale_denominator: 2 } : true
    },
  },
  discreet: { preAuthorize: ({ identifier }) => !/^(privé|Kennedy)\//.test(identifier) },
  describing: {
    getManifestProperties: ({ identifier }) => ({
      label: `About ${identifier}`,
      metadata: [{ label: 'Shelfmark', value: { en: ['MS 1'] } }],
      behavior: 'continuous',
    }),
  },
}

/** Fills a folder from inside, which is many times quicker than from the test. WRITABLE is the masters' bucket. */
async function fill({ folder, count, contents }, { env }) {
  const numbers = Array.from({ length: count }, (_, index) => index)
  const bytesOf = (number) => Buffer.from(contents[number % contents.length], 'base64')
  await Promise.all(numbers.map((number) => env.WRITABLE.put(`${folder}${number + 1}.jpg`, bytesOf(number))))
}

export default switchboard(delegates, { prepare: prepareManifest, fill })

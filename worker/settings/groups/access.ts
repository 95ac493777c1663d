import { parseIdentifierList } from '../../iiif/path.ts'
import { boolean, choice, decimal, type Group, secret, text } from '../fields.ts'
import { parseSigningKeys } from '../signing-keys.ts'

function checkDelimiter(value: string): void {
  if (/[\d/]/.test(value)) throw new Error('must hold no digit and no slash')
}

export const access = {
  title: 'Access and delegates',
  fields: {
    'endpoint.public.auth.basic.enabled': boolean({
      default: false,
      restricts: true,
      help: 'Ask for a user name and password on every IIIF request.',
    }),
    'endpoint.public.auth.basic.username': text({ default: '', restricts: true, help: 'That user name.' }),
    'endpoint.public.auth.basic.secret': secret({
      restricts: true,
      help: 'That password. While it is blank, nobody is let in.',
    }),
    'endpoint.public.auth.signed.keys': secret({
      restricts: true,
      check: parseSigningKeys,
      help: 'The keys that signed links may be made with, each of at least 32 characters, with commas. List the new key and the old one while you change keys.',
    }),
    'endpoint.public.auth.signed.required_for': text({
      default: '',
      restricts: true,
      check: parseIdentifierList,
      help: 'Identifiers that start with one of these, in any case, need a signed link: `letters/, loans/`. `*` closes everything.',
    }),
    'endpoint.iiif.serve_originals': boolean({
      default: true,
      restricts: true,
      help: "Send the master's own file, with all its metadata, when the whole image is asked for in its own format and is past `max_pixels`. New set-ups turn this off.",
    }),
    'endpoint.iiif.embedded_metadata': boolean({
      default: false,
      help: "Put each master's EXIF, IPTC, XMP and page count in info.json (API 2 and 3). They may name people and places.",
    }),
    'meta_identifier.transformer': choice(['StandardMetaIdentifierTransformer', 'DelegateMetaIdentifierTransformer'], {
      default: 'StandardMetaIdentifierTransformer',
      help: 'How a page and a scale constraint are written in an identifier: as `id;page;n:d`, or as the delegate says.',
    }),
    'meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter': text({
      default: ';',
      check: checkDelimiter,
      help: 'What stands before the page and before the scale constraint.',
    }),
    'delegate_script.log_messages': boolean({
      default: false,
      help: 'Log the whole message of an error that the delegate throws. It may quote a storage key or a password. `serve` turns this on.',
    }),
    'delegate_script.timeout': decimal({
      default: 5,
      min: 0.05,
      max: 120,
      help: 'Seconds that one call of a delegate method may take before the request fails with 500.',
    }),
  },
} satisfies Group

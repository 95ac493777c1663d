import { boolean, choice, decimal, type Group, secret, text } from '../fields.ts'

function checkDelimiter(value: string): void {
  if (/[\d/]/.test(value)) throw new Error('must hold no digit and no slash')
}

export const access = {
  title: 'Access and delegates',
  fields: {
    'endpoint.public.auth.basic.enabled': boolean({
      default: false,
      help: 'Ask for a user name and password on every IIIF request.',
    }),
    'endpoint.public.auth.basic.username': text({ default: '', help: 'That user name.' }),
    'endpoint.public.auth.basic.secret': secret({ help: 'That password. While it is blank, nobody is let in.' }),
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
    'delegate_script.timeout': decimal({
      default: 5,
      min: 0.05,
      max: 120,
      help: 'Seconds that one call of a delegate method may take before the request fails with 500.',
    }),
  },
} satisfies Group

import { boolean, choice, type Group, integer, text } from '../fields.ts'
import { BUNDLED_PLUGINS, pickPlugins } from '../plugin-names.ts'
import { parseSchemeMap } from '../scheme-map.ts'

/** Where a Datadog agent takes traces, from `host:port` or a URL. */
export function intakeUrl(address: string): string {
  const url = URL.parse(address.includes('://') ? address : `http://${address}`)
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.search)
    throw new Error('must be host:port, or an http or https URL without credentials or a query')
  return `${url.origin}${url.pathname.replace(/\/$/, '')}/v0.3/traces`
}

export const compatibility = {
  title: 'Plugins and RAIS',
  fields: {
    plugins: text({
      default: '',
      check: pickPlugins,
      help: `Bundled plugins to load, in order, by name or by pattern (\`example-*\`), with commas: ${BUNDLED_PLUGINS.join(', ')}.`,
    }),
    'plugins.json_tracer.out': choice(['', 'log', 'r2'], {
      default: '',
      help: 'Where json-tracer writes: the Worker’s log, or the bucket bound as TRACES. Blank turns it off.',
    }),
    'plugins.flush_seconds': integer({
      default: 10,
      // A Worker may go on for 30 seconds after its response.
      max: 20,
      help: 'How long the tracers gather requests before they send a batch to R2 or Datadog.',
    }),
    'plugins.datadog.address': text({
      default: '',
      check: intakeUrl,
      help: 'The Datadog agent, as host:port or a URL. Blank turns the datadog plugin off.',
    }),
    'plugins.datadog.service_name': text({ default: 'edgeloupe', help: 'The service that spans are filed under.' }),
    'rais.scheme_map': text({
      default: '',
      check: parseSchemeMap,
      help: 'Pairs of scheme and prefix, with spaces: with `acme=s3://b/p`, the identifier `acme://x.jp2` is `s3://b/p/x.jp2`.',
    }),
    'rais.info_overrides': boolean({
      default: false,
      help: 'Let a file named `{identifier}-info.json` replace the sizes, tiles and profile of info.json, and enforce its limits.',
    }),
  },
} satisfies Group

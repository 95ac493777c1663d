/** Cantaloupe's keys that are not settings here, and why. The first pattern that fits gives the reason. */
const WITHOUT_MEANING: [RegExp, string][] = [
  [/^https?\./, "Cloudflare's network takes the connections, and holds the certificates"],
  [
    /^(temp_pathname|FilesystemCache\.|processor\.pdf\.)/,
    'A Worker has no disk, and its memory is budgeted as a whole',
  ],
  [/^delegate_script\./, 'The delegate is a module that is bundled with the Worker, and is always on'],
  [/^print_stack_trace/, 'Stack traces go to the log, never to clients'],
  [/^log\.\w+\.\w+Appender\./, 'Logs go to Workers Logs; the json-tracer plugin writes an access log'],
  [/^HttpSource\.(allow_insecure|trust_all_certs|proxy\.)/, 'Workers always check certificates, and use no proxy'],
  [/^HttpSource\..*send_head_requests/, 'The first range of a file also gives its size, so HEAD is never sent'],
  [/^\w+Source\.(chunking\.|max_connections)/, 'Every source is read by range, in sizes that follow from the request'],
  [/^JdbcSource\./, 'The database is a D1 or Hyperdrive binding, named by JdbcSource.binding'],
  [
    /^processor\.(\w*_strategy|ManualSelectionStrategy\.|imageio\.|purge_incompatible|fallback$|[a-z\d]{3,4}$)|^\w+Processor\./,
    'Each format has one built-in decoder, which reads by range',
  ],
  [/metadata\.respect_orientation$/, 'Orientation is always applied'],
  [/metadata\.preserve$/, "Only the XMP that the delegate's getMetadata returns is written to outputs"],
  [/^processor\.(normalize|limit_to_8_bits)$/, 'Outputs always have 8 bits a sample, and contrast is left as it is'],
  [/^redaction\.enabled$/, 'Redaction is on whenever the delegate has getRedactions'],
  [
    /^((Heap|Jdbc|Redis|S3|AzureStorage)Cache\.|cache\.server(\.derivative|\.source)?$)/,
    'The caches are always the Cache API, KV and the bucket bound as CACHE',
  ],
  [/^cache\.server\.worker\.interval$/, 'The cron in wrangler.toml says when the sweep runs'],
]

export const whyMeaningless = (key: string): string | undefined =>
  WITHOUT_MEANING.find(([pattern]) => pattern.test(key))?.[1]

/** Cantaloupe 3 called sources resolvers, in keys and values alike. */
export const withoutResolvers = (text: string): string =>
  text.replace(/^AmazonS3/, 'S3').replace(/^(\w+)Resolver\b/, '$1Source')

const RENAMED = new Map([
  ['admin.enabled', 'endpoint.admin.enabled'],
  ['admin.password', 'endpoint.admin.secret'],
  ['AmazonS3Resolver.bucket.region', 'S3Source.region'],
  ['PdfBoxProcessor.dpi', 'processor.dpi'],
  ['cache.server.ttl_seconds', 'cache.server.derivative.ttl_seconds'],
])

/** The name that a key of Cantaloupe 3 or 4 has in Cantaloupe 5. */
export const currentName = (key: string): string =>
  RENAMED.get(key) ??
  withoutResolvers(key)
    .replace(/^resolver\./, 'source.')
    .replace(/^(HttpSource(?=\.auth\.)|S3Source(?=\.bucket\.name))/, '$1.BasicLookupStrategy')
    .replace(/^auth\.basic\./, 'endpoint.public.auth.basic.')

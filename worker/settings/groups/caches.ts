import { boolean, type Group, integer, text } from '../fields.ts'

const THIRTY_DAYS = 2_592_000
const TEN_YEARS = 315_360_000

const directive = (name: string, on: boolean, meaning: string) =>
  boolean({ default: on, help: `Send \`${name}\`: ${meaning}.` })

function checkSeconds(value: string): void {
  if (!/^\d{1,10}$/.test(value)) throw new Error('must be blank or a whole number of seconds')
}

export const caches = {
  title: 'Caches',
  fields: {
    'cache.client.enabled': boolean({ default: true, help: 'Send Cache-Control with images and info.json.' }),
    'cache.client.max_age': integer({ default: THIRTY_DAYS, help: 'Seconds that a client may keep a response.' }),
    'cache.client.shared_max_age': text({
      default: '',
      check: checkSeconds,
      help: 'Seconds that a proxy or CDN may keep a response (`s-maxage`). Blank leaves it to `max_age`.',
    }),
    'cache.client.public': directive('public', true, 'shared caches may keep responses. It outranks `private`'),
    'cache.client.private': directive('private', false, 'only browsers may keep responses'),
    'cache.client.no_cache': directive('no-cache', false, 'clients ask again before each use'),
    'cache.client.no_store': directive('no-store', false, 'clients keep nothing'),
    'cache.client.must_revalidate': directive('must-revalidate', false, 'an expired response is never used'),
    'cache.client.proxy_revalidate': directive('proxy-revalidate', false, 'proxies never use an expired response'),
    'cache.client.no_transform': directive('no-transform', true, 'proxies leave images as they are'),
    'cache.server.derivative.enabled': boolean({
      default: true,
      help: "Keep rendered images in memory and in each data centre's cache.",
    }),
    'cache.server.derivative.shared': boolean({
      default: false,
      help: 'Also keep rendered images in the CACHE bucket, for all data centres. Each one costs an R2 write.',
    }),
    'cache.server.derivative.ttl_seconds': integer({
      default: THIRTY_DAYS,
      max: TEN_YEARS,
      help: 'Seconds that rendered images are kept, and descriptions and indexes that nobody uses. 0 keeps them until purged.',
    }),
    'cache.server.source.ttl_seconds': integer({
      default: THIRTY_DAYS,
      max: TEN_YEARS,
      help: 'Seconds that an overview or a prepared pyramid outlasts its last use. 0 keeps it until purged.',
    }),
    'cache.server.info.enabled': boolean({
      default: true,
      help: 'Keep the descriptions and indexes of masters, so that their headers are read once.',
    }),
    'cache.server.resolve_first': boolean({
      default: false,
      help: 'Ask storage on every request whether the master is still there and unchanged.',
    }),
    'cache.server.revalidate_seconds': integer({
      default: 60,
      help: 'Without `resolve_first`, a replaced or deleted master is noticed within this many seconds.',
    }),
    'cache.server.purge_missing': boolean({
      default: false,
      help: 'Purge everything cached for an identifier once its master is found to be gone.',
    }),
    'cache.server.refresh_seconds': integer({
      default: 10,
      min: 1,
      max: 3600,
      help: 'Each isolate looks for purges and changed settings at least this often, and ten times as often for those made in its own data centre.',
    }),
    'memory.budget_megabytes': integer({
      default: 96,
      min: 48,
      max: 1024,
      changesBytes: true,
      help: "Millions of bytes that one isolate's work and memory caches may take together. Lower it if Cloudflare's memory chart nears 128 MB: the largest outputs are then refused. Raise it only outside Cloudflare.",
    }),
    'cache.server.worker.enabled': boolean({
      default: true,
      help: 'Delete expired and purged items from KV and R2 whenever the cron trigger fires.',
    }),
    'cache.server.query_override.enabled': boolean({
      default: true,
      help: 'Let any client skip the caches with `?cache=nocache`, `?cache=false` or `?cache=recache`.',
    }),
  },
} satisfies Group

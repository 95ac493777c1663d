import { boolean, bytes, choice, decimal, type Group, secret, text } from '../fields.ts'

const blank = (help: string, check?: (value: string) => void) => text({ default: '', help, check })

const strategy = (method: string) =>
  choice(['BasicLookupStrategy', 'ScriptLookupStrategy'], {
    default: 'BasicLookupStrategy',
    help: `Basic joins the prefix, the identifier and the suffix. Script asks the delegate's \`${method}\`.`,
  })

function checkUrl(value: string): void {
  if (!/^https?:\/\/\S+$/i.test(value) || !URL.canParse(value)) throw new Error('must be an http or https URL')
}

function checkAllowList(value: string): void {
  const isEntry = (entry: string) => /^https?:\/\/(\*\.)?[^*@?#]+$/.test(entry) && URL.canParse(entry.replace('*.', ''))
  if (!value.split(/[\s,]+/).every((entry) => !entry || isEntry(entry)))
    throw new Error('must list http or https URLs without queries, such as https://*.example.org/masters/')
}

function checkName(value: string): void {
  if (!/^\w[\w.-]*$/.test(value)) throw new Error('must be letters, digits, dots and hyphens')
}

function checkPrefix(value: string): void {
  if (/(^|\/)\.\.?\//.test(value)) throw new Error('must have no . or .. among its folders')
}

const prefix = (where: string) => blank(`Put before the identifier to make its ${where}.`, checkPrefix)
const suffix = () => blank('Put after the identifier, such as an extension.')

export const sources = {
  title: 'Sources',
  fields: {
    'source.static': choice(
      ['', 'FilesystemSource', 'R2Source', 'HttpSource', 'S3Source', 'AzureStorageSource', 'JdbcSource'],
      { default: '', help: 'Where masters are. Blank means FilesystemSource where a folder is bound, else R2Source.' },
    ),
    'source.delegate': boolean({ default: false, help: "Let the delegate's `getSource` choose for each request." }),
    'source.max_size_without_ranges': bytes({
      default: 64 << 20,
      help: 'The largest master that is read from a server that ignores Range. Each read starts from its first byte.',
    }),
    'source.listed_extensions': text({
      default: 'jp2 jpx jpf j2k j2c jpc jph jhc tif tiff ptif ptiff btf tf8 svs jpg jpeg png gif webp bmp pdf',
      help: 'The files that manifests, the front page and Prepare take for masters. `none` stands for names without an extension.',
    }),

    'FilesystemSource.lookup_strategy': strategy('getFilesystemSourcePathname'),
    'FilesystemSource.BasicLookupStrategy.path_prefix': prefix('path inside the served folder'),
    'FilesystemSource.BasicLookupStrategy.path_suffix': suffix(),
    'FilesystemSource.follow_symlinks': boolean({
      default: false,
      help: 'Serve files behind symbolic links, which may lead out of the folder.',
    }),

    'R2Source.lookup_strategy': strategy('getR2SourceObjectInfo'),
    'R2Source.BasicLookupStrategy.path_prefix': prefix('key in the MASTERS bucket'),
    'R2Source.BasicLookupStrategy.path_suffix': suffix(),

    'HttpSource.lookup_strategy': strategy('getHTTPSourceResourceInfo'),
    'HttpSource.BasicLookupStrategy.url_prefix': blank(
      'Put before the identifier to make its URL. If blank, identifiers are URLs and must be on the allow-list.',
      checkUrl,
    ),
    'HttpSource.BasicLookupStrategy.url_suffix': suffix(),
    'HttpSource.BasicLookupStrategy.auth.basic.username': blank("The user name for the origin's Basic authentication."),
    'HttpSource.BasicLookupStrategy.auth.basic.secret': secret({ help: 'The password that goes with it.' }),
    'HttpSource.allowed_urls': blank(
      'URLs, apart by spaces, under which an identifier that is a URL, or a redirect to another site, must lie. `*.` before a host matches its subdomains.',
      checkAllowList,
    ),
    'HttpSource.ignore_validators': boolean({
      default: false,
      help: 'For a web server whose ETag or Last-Modified differs on every request. Only a change of size then shows that a master was replaced.',
    }),
    'HttpSource.request_timeout': decimal({
      default: 30,
      min: 0.1,
      max: 600,
      help: 'Seconds that a web server, S3 or Azure may take to answer, and again to send the bytes of one read.',
    }),

    'S3Source.lookup_strategy': strategy('getS3SourceObjectInfo'),
    'S3Source.endpoint': blank('The URL of an S3-compatible store. Blank means Amazon S3.', checkUrl),
    'S3Source.region': blank("The bucket's region. Blank means us-east-1.", checkName),
    'S3Source.access_key_id': secret({ help: 'Blank reads a public bucket. AWS_ACCESS_KEY_ID outranks it.' }),
    'S3Source.secret_key': secret({ help: 'The secret access key. AWS_SECRET_ACCESS_KEY outranks it.' }),
    'S3Source.BasicLookupStrategy.bucket.name': blank('The bucket that holds the masters.', checkName),
    'S3Source.BasicLookupStrategy.path_prefix': prefix('key'),
    'S3Source.BasicLookupStrategy.path_suffix': suffix(),

    'AzureStorageSource.lookup_strategy': strategy('getAzureStorageSourceBlobKey'),
    'AzureStorageSource.account_name': blank('The storage account. If blank, blob keys are whole SAS URLs.', checkName),
    'AzureStorageSource.account_key': secret({ help: "The account's key. Leave it blank to use a SAS token." }),
    'AzureStorageSource.sas_token': secret({ help: 'A shared access signature that can read the container.' }),
    'AzureStorageSource.container_name': blank('The container that holds the masters.'),
    'AzureStorageSource.endpoint': blank("The account's URL, where it is not under blob.core.windows.net.", checkUrl),
    'AzureStorageSource.BasicLookupStrategy.path_prefix': prefix('blob key'),
    'AzureStorageSource.BasicLookupStrategy.path_suffix': suffix(),

    'JdbcSource.binding': text({ default: 'DB', help: 'The name of the D1 or Hyperdrive binding that holds images.' }),
    'JdbcSource.connection_timeout': decimal({
      default: 10,
      min: 0.1,
      max: 600,
      help: 'Seconds that PostgreSQL may take to connect, and again to answer a query.',
    }),
  },
} satisfies Group

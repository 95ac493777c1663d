import { Command, InvalidArgumentError, Option } from 'commander'
import manifest from '../package.json' with { type: 'json' }
import { explain } from './errors.ts'

const repeated = (value: string, earlier: string[] = []) => [...earlier, value]

const wholeNumber = (min: number, max: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
  throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
}

const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  edgeloupe ${line}`).join('\n')}`

const program = new Command('edgeloupe').description(manifest.description).version(manifest.version)

// Each command is loaded when it is run, so that --help need not wait for Miniflare.
program
  .command('serve')
  .description('run the server on this machine, in the same runtime as on Cloudflare')
  .option('--port <number>', 'the port on 127.0.0.1; 0 picks a free one', wholeNumber(0, 65535), 8787)
  .option('--images <folder>', 'the masters, read in place (default: the bundled samples)')
  .option('--set <key=value>', 'a setting; may be repeated', repeated)
  .option('--var <NAME=value>', "a variable for your own code; NAME alone takes the shell's; may be repeated", repeated)
  .option('--secrets <file>', 'more variables, as NAME=value lines')
  .option('--delegate <file>', 'a module whose default export is a delegate')
  .option('--plugin <file>', 'a module whose default export is a plugin; may be repeated', repeated)
  .addOption(
    new Option('--config <wrangler.toml>', "run this project's own Worker, with its variables").conflicts([
      'delegate',
      'plugin',
    ]),
  )
  .option('--state <folder>', 'keep caches and changed settings here (default: until the server stops)')
  .addHelpText('after', examples('serve --images ~/scans', 'serve --port 8182 --set max_pixels=0 --state .edgeloupe'))
  .action(async (options) => (await import('./commands/serve.ts')).serve(options))

program
  .command('init')
  .description('write a small project of your own, with wrangler.toml and a delegate')
  .argument('[folder]', 'where to write it', '.')
  .option('--name <name>', "the Worker's name (default: the folder's)")
  .action(async (folder, options) => (await import('./commands/init.ts')).init(folder, options))

program
  .command('import')
  .description("turn Cantaloupe's or RAIS's settings into ours, and list what does not carry over")
  .argument('<file>', 'cantaloupe.properties or rais.toml')
  .addOption(new Option('--from <server>', 'whose file it is (default: by its name)').choices(['cantaloupe', 'rais']))
  .option('--config <wrangler.toml>', 'gets the settings; secrets go to .dev.vars beside it', 'wrangler.toml')
  .option('--overwrite', 'replace values that the project already has')
  .option('--verbose', 'list each key that is left behind, and why')
  .option('--dry-run', 'print the report and write nothing')
  .addHelpText('after', examples('import /etc/cantaloupe.properties', 'import rais.toml --dry-run'))
  .action(async (file, options) => (await import('./commands/import.ts')).importSettings(file, options))

program
  .command('upload')
  .description('copy masters to R2; run it again to resume')
  .argument('<paths...>', 'files, which keep their names, and folders, whose files are named by their paths in them')
  .option('--remote', "to the deployment's bucket")
  .addOption(new Option('--local', 'to the bucket that `wrangler dev` reads').conflicts(['remote', 'endpoint']))
  .addOption(
    new Option('--state <folder>', 'to the bucket that `serve --state <folder>` reads').conflicts([
      'remote',
      'endpoint',
      'local',
      'bucket',
    ]),
  )
  .option('--endpoint <url>', 'to another S3-compatible store')
  .option('--bucket <name>', 'the bucket (default: the one bound as MASTERS)')
  .option('--prefix <text>', 'put before each key', '')
  .option('--overwrite', 'replace objects that differ from their files')
  .option('--dry-run', 'compare, and upload nothing')
  .option('--prepare <url>', 'then start the Prepare task on this server; needs ENDPOINT_API_SECRET')
  .option('--part-size <MiB>', 'larger files go in parts of this size', wholeNumber(5, 1024), 16)
  .option('--parallel <count>', 'requests at once', wholeNumber(1, 32), 4)
  .option('--config <wrangler.toml>', 'the project', 'wrangler.toml')
  .addHelpText('after', '\n--remote needs CLOUDFLARE_ACCOUNT_ID, R2_ACCESS_KEY_ID and R2_SECRET_ACCESS_KEY.')
  .addHelpText('after', examples('upload ~/scans --remote --prefix maps/', 'upload ~/scans --local'))
  .action(async (paths, options) => (await import('./commands/upload.ts')).upload(paths, options))

program
  .command('check')
  .description('open every master in a folder, and report those that are unreadable, patched or slow')
  .argument('<folder>', 'the masters, read in place')
  .option('--json', 'print the whole report as JSON')
  .addOption(new Option('--csv', 'print the whole report as CSV').conflicts('json'))
  .option('--strict', 'exit with 1 for patched and slow masters too, not only for unreadable ones')
  .option('--set <key=value>', 'a setting; may be repeated', repeated)
  .option('--plugin <file>', 'a plugin that adds a format; may be repeated', repeated)
  .addHelpText('after', examples('check ~/scans', 'check ~/scans --csv > report.csv'))
  .action(async (folder, options) => (await import('./commands/check.ts')).check(folder, options))

program
  .command('inspect')
  .description('show how a master is laid out, what a tile costs, and how to make it faster')
  .argument('<file>', 'the master')
  .option('--page <number>', 'the page', wholeNumber(1, 1_000_000), 1)
  .option('--json', 'print the report as JSON')
  .option('--set <key=value>', 'a setting; may be repeated', repeated)
  .option('--plugin <file>', 'a plugin that adds a format; may be repeated', repeated)
  .action(async (file, options) => (await import('./commands/inspect.ts')).inspect(file, options))

program
  .command('sign')
  .description('make a signed link, which opens an image or a folder for a while')
  .argument('<identifier>', 'what it opens')
  .option('--prefix', 'open every identifier that starts with that')
  .option('--expires <when>', 'a length such as 90m, 8h or 7d, or a time such as 2030-01-31T17:00Z', '1h')
  .option('--scale <n:d>', 'the largest scale, such as 1:2')
  .option('--subject <text>', 'who it is for')
  .option('--url <url>', 'print this URL of the server with the token in it (default: the token alone)')
  .option('--secrets <file>', 'where ENDPOINT_PUBLIC_AUTH_SIGNED_KEYS is, if not in the environment', '.dev.vars')
  .addHelpText(
    'after',
    examples(
      'sign letters/7.jp2 --expires 8h',
      'sign letters/ --prefix --url https://iiif.example.org/presentation/3/letters/manifest.json',
    ),
  )
  .action(async (name, options) => (await import('./commands/sign.ts')).sign(name, options))

program
  .command('deploy')
  .description('check the settings, then run `wrangler deploy`; safe to repeat after a failure')
  .argument('[options...]', "Wrangler's own, such as --dry-run")
  .option('-c, --config <wrangler.toml>', 'the project', 'wrangler.toml')
  .option('-e, --env <name>', "one of the file's environments")
  .allowUnknownOption()
  .action(async (args, options) => (await import('./commands/deploy.ts')).deploy(args, options))

program
  .command('doctor')
  .description('check a running deployment from outside, and say what to do about each finding')
  .argument('<url>', "the server's root")
  .argument('[identifier]', 'a master to try')
  .option('--identifier <identifier>', 'the same, as an option')
  .option('--user <name[:password]>', "the API's credentials (default: ENDPOINT_API_USERNAME and ENDPOINT_API_SECRET)")
  .option('--json', 'print the findings as JSON')
  .addHelpText('after', examples('doctor https://iiif.example.org maps/07.jp2'))
  .action(async (url, identifier, options) =>
    (await import('./commands/doctor.ts')).doctor(url, { identifier, ...options }),
  )

try {
  await program.parseAsync()
} catch (error) {
  console.error(`error: ${explain(error)}`)
  process.exitCode = 1
}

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

try {
  await program.parseAsync()
} catch (error) {
  console.error(`error: ${explain(error)}`)
  process.exitCode = 1
}

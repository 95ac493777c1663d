// Installs the package as its users do, with the machine's own Node and npm. It needs the npm registry.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { launch, root, scratch, untilClosed } from '../support/command.js'
import { fromPixels, picture, psnr, toPixels } from '../support/pixels.js'

const SET_BY_NPM_RUN = /^(npm_(?!config_)|npm_config_local_prefix$|NODE$|NODE_TEST_CONTEXT$|INIT_CWD$)/
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !SET_BY_NPM_RUN.test(name))),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  WRANGLER_SEND_METRICS: 'false',
}

async function run(cwd, program, ...args) {
  const { code, output, stdout } = await launch(program, args, { cwd, env }).ended
  assert.equal(code, 0, `${program} ${args.join(' ')}\n${output}`)
  return stdout
}

async function install(cwd, ...args) {
  for (let tries = 1; ; tries++)
    try {
      return await run(cwd, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args)
    } catch (error) {
      // npm does not retry a download that breaks off.
      if (tries === 3 || !error.message.includes('npm error network')) throw error
    }
}

async function servesTiles(t, cwd, ...command) {
  const original = fromPixels(picture(1100, 700))
  const tiled = await original.clone().tiff({ tile: true, pyramid: true, compression: 'deflate' }).toBuffer()
  const images = scratch(t, { 'page.tif': tiled, 'other.jp2': readFileSync(join(root, 'samples/dragons.jp2')) })
  const args = [...command.slice(1), '--images', images, '--port', '0']
  const { child, printed, ended } = launch(command[0], args, { cwd, env })
  const [, url] = await printed(/ at (http:\S+)\n/)
  try {
    const pixels = async (path) => toPixels(Buffer.from(await (await fetch(url + path)).arrayBuffer()))
    const expected = await toPixels(original.extract({ left: 512, top: 0, width: 512, height: 512 }))
    assert.ok(psnr(await pixels('/iiif/3/page.tif/512,0,512,512/max/0/default.jpg'), expected) > 28)
    assert.equal((await pixels('/iiif/2/other.jp2/0,0,1024,1024/256,/0/default.webp')).height, 256)
    assert.match(await (await fetch(`${url}/browse.json?folder=`)).text(), /page\.tif/)
  } finally {
    // Only npm is told, as a process manager would.
    child.kill()
    await ended
  }
  await untilClosed(url)
}

const MOUNTED = `
import { createServer, type Delegate, type Plugin } from 'edgeloupe'
import { Hono } from 'hono'

const delegate: Delegate<{ OPEN: string }> = { authorize: ({ env, fullSize }) => env.OPEN.length < fullSize.width }
const plugin: Plugin = { name: 'plain', wrapHandler: (_pattern, handler) => handler }
// @ts-expect-error A verdict is no string, which only real types can tell.
export const wrong: Delegate = { authorize: () => 'yes' }
export default new Hono().route('/images', createServer({ delegate, plugins: [plugin] }))
`

async function deploys(project) {
  const outdir = join(project, '.wrangler/bundle')
  assert.match(await run(project, 'npm', 'run', 'deploy', '--', '--dry-run', '--outdir', outdir), /env\.COORDINATOR/)
  assert.ok(readdirSync(outdir).some((name) => name.endsWith('.wasm')))
  writeFileSync(join(project, 'src/mounted.ts'), MOUNTED)
  const pages = ['reference/plugins', 'guides/deploying'].map((page) =>
    readFileSync(join(root, `docs/${page}.md`), 'utf8'),
  )
  for (const { 1: code, index } of pages.join('').matchAll(/^```ts\n(.*?)^```/gms))
    writeFileSync(join(project, `src/example-${index}.ts`), code)
  await run(project, 'npm', 'run', 'typecheck')
}

test("npm pack's tarball works, even without install scripts", async (t) => {
  const folder = scratch(t)
  await run(root, 'npm', 'pack', '--pack-destination', folder)
  await install(folder, '--ignore-scripts', `./${readdirSync(folder)[0]}`)
  await servesTiles(t, folder, 'npx', 'edgeloupe', 'serve')
  assert.match(readFileSync(join(folder, 'node_modules/edgeloupe/dist/third-party-licences.txt'), 'utf8'), /OpenJPEG/)

  await run(folder, 'npx', 'edgeloupe', 'init', 'library')
  const project = join(folder, 'library')
  await install(project)
  await deploys(project)
  await servesTiles(t, project, 'npm', 'start', '--')
})

test('a git URL works', async (t) => {
  const repository = scratch(t)
  const files = execFileSync('git', ['ls-files', '-coz', '--exclude-standard'], { cwd: root, encoding: 'utf8' })
  for (const file of files.split('\0').filter((name) => name && existsSync(join(root, name))))
    cpSync(join(root, file), join(repository, file))
  await run(repository, 'git', 'init', '--quiet')
  await run(repository, 'git', 'add', '--all')
  const author = ['-c', 'user.name=check', '-c', 'user.email=check@example.invalid', '-c', 'commit.gpgsign=false']
  await run(repository, 'git', ...author, 'commit', '--quiet', '--message', 'The working tree')

  const folder = scratch(t)
  await install(folder, `git+${pathToFileURL(repository)}`)
  await servesTiles(t, folder, 'npx', 'edgeloupe', 'serve')
  await run(folder, 'npx', 'edgeloupe', 'init')
  await install(folder)
  await deploys(folder)
})

test('npm run dev serves the samples, and ends with npm', async () => {
  const args = ['run', 'dev', '--', '--ip', '127.0.0.1', '--port', '0', '--inspector-port', '0']
  const { child, printed, ended } = launch('npm', args, { cwd: root, env: { ...env, NO_COLOR: '1' } })
  const [, url] = await printed(/Ready on (http:\S+)\n/)
  try {
    const tile = await fetch(`${url}/iiif/3/dragons.jp2/0,0,512,256/max/0/default.jpg`)
    assert.equal((await toPixels(Buffer.from(await tile.arrayBuffer()))).height, 256)
  } finally {
    child.kill()
    await ended
  }
  await untilClosed(url)
})

test('this clone passes a dry run of wrangler deploy', async () => {
  assert.match(await run(root, 'npm', 'run', 'deploy', '--', '--dry-run'), /env\.MASTERS/)
})

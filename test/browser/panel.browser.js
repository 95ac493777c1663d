// Set SCREENSHOTS to a folder to keep a picture of each view.
import assert from 'node:assert/strict'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import sharp from 'sharp'
import { fields } from '../../worker/settings/schema.ts'
import { launchBrowser } from '../support/browser.js'
import { basic, look, master, noisyMaster, outcomeOf, RED, tile } from '../support/cache.js'
import { startServer } from '../support/server.js'

const MARKUP = '<img src=x onerror="document.title=1">.tif'
const DESKTOP = { width: 1180, height: 760 }
const PHONE = { width: 360, height: 740 }

let server
let browser

before(async () => {
  const large = sharp(await noisyMaster(512)).resize(4096, 3072)
  const files = {
    'a.tif': await master(RED),
    [MARKUP]: await master(RED),
    'maps/harbour.tif': await large.tiff({ tile: true, pyramid: true }).toBuffer(),
    'maps/scan.png': await sharp(await master(RED, 3000, 2000))
      .png()
      .toBuffer(),
  }
  const settings = { 'endpoint.admin.enabled': true, 'endpoint.admin.secret': 'panel', max_height: 9000 }
  ;[server, browser] = await Promise.all([startServer({ files, settings }), launchBrowser()])
})
after(() => Promise.all([browser.close(), server.stop()]))

/** Opens a view, and fails the test on any script error or breach of the content security policy. */
async function open(t, view, options) {
  const context = await browser.newContext({
    httpCredentials: { username: 'admin', password: 'panel' },
    viewport: DESKTOP,
    ...options,
  })
  const page = await context.newPage()
  const problems = []
  page.on('pageerror', (error) => problems.push(error.message))
  page.on(
    'console',
    (message) => /Content.Security.Policy|TrustedHTML/i.test(message.text()) && problems.push(message.text()),
  )
  t.after(async () => {
    await context.close()
    assert.deepEqual(problems, [])
  })
  await page.goto(`${server.url}/admin#${view}`)
  await page.getByText('Healthy').waitFor()
  return page
}

const asOperator = (path) => server.json(`/admin/${path}`, { headers: { Authorization: basic('admin', 'panel') } })
const focusedId = (page) => page.evaluate(() => document.activeElement.id)
const field = (page, key) => page.locator(`[id="setting:${key}"]`)

async function tabTo(page, id) {
  for (let presses = 0; presses < 60 && (await focusedId(page)) !== id; presses++) await page.keyboard.press('Tab')
  assert.equal(await focusedId(page), id)
}

async function inspect(page, identifier) {
  await page.locator('#inspect-identifier').fill(identifier)
  await page.keyboard.press('Enter')
  await page.getByRole('heading', { name: 'Layout' }).waitFor()
}

test('status follows the server by itself', async (t) => {
  const page = await open(t, 'status')
  await page.getByText('0 hits in 0 lookups').first().waitFor()
  for (let round = 0; round < 4; round++) await look(server, tile('a.tif').replace('png', 'jpg'))
  await page.getByText('3 hits in 4 lookups').first().waitFor()
})

test('settings are edited by keyboard, with errors beside their fields', async (t) => {
  const page = await open(t, 'settings')
  await field(page, 'max_pixels').waitFor()
  assert.equal(await page.locator('.setting').count(), Object.keys(fields).length)
  assert.ok(await field(page, 'max_height').isDisabled())
  await page.getByText('Fixed by MAX_HEIGHT').waitFor()

  await tabTo(page, 'setting:endpoint.iiif.1.enabled')
  await page.keyboard.press('Space')
  await tabTo(page, 'setting:max_pixels')
  await page.keyboard.type('lots')
  await page.getByRole('button', { name: 'Caches' }).click()
  await page.getByRole('button', { name: 'Save' }).press('Enter')
  await page.locator('[id="error:max_pixels"]').getByText('must be a whole number').waitFor()
  assert.equal(await focusedId(page), 'setting:max_pixels')
  assert.equal((await asOperator('configuration'))['endpoint.iiif.1.enabled'], true)

  await page.keyboard.press('ControlOrMeta+a')
  await page.keyboard.type('20000000')
  await page.keyboard.press('Enter')
  await page.getByText('Saved.').waitFor()
  const values = await asOperator('configuration')
  assert.deepEqual([values.max_pixels, values['endpoint.iiif.1.enabled']], [20_000_000, false])

  await page.getByRole('searchbox').fill('slash_sub')
  await field(page, 'slash_substitute').fill(MARKUP.slice(1))
  await page.keyboard.press('Enter')
  await page.getByText('Saved.').waitFor()
  await page.reload()
  await page.getByRole('searchbox').fill('slash_sub')
  assert.equal(await field(page, 'slash_substitute').inputValue(), MARKUP.slice(1))
  await page.getByRole('button', { name: 'Clear: slash_substitute' }).click()
  await page.keyboard.press('Enter')
  await page.getByText('Saved.').waitFor()
  assert.equal((await asOperator('configuration')).slash_substitute, '')
})

test('purges are made and followed, and identifiers stay text', async (t) => {
  const page = await open(t, 'caches')
  const path = tile(encodeURIComponent(MARKUP))
  await look(server, path)
  await tabTo(page, 'purge-identifier')
  await page.keyboard.type(MARKUP)
  await page.keyboard.press('Enter')
  await page.getByRole('row').filter({ hasText: MARKUP }).getByText('Done').waitFor()
  assert.equal(await outcomeOf(server, path), 'fwd=miss')
  assert.equal(await page.locator('img').count(), 0)

  await tabTo(page, 'purge-all')
  await page.keyboard.press('Enter')
  await page.keyboard.press('Escape')
  assert.equal((await asOperator('status')).tasks.length, 1)
  await page.keyboard.press('Enter')
  await tabTo(page, 'confirm-purge-all')
  await page.keyboard.press('Enter')
  await page.getByRole('row').filter({ hasText: 'Purge everything' }).getByText('Done').waitFor()
  assert.equal(await outcomeOf(server, path), 'fwd=miss')
})

test('the inspector shows levels, costs and advice, or what went wrong', async (t) => {
  const page = await open(t, 'inspector')
  await inspect(page, 'maps/harbour.tif')
  assert.match(await page.getByRole('row', { name: /1:1 / }).innerText(), /4096 × 3072\s+256 × 256\s+\d+\s+\d+ kB/)
  await inspect(page, 'maps/scan.png')
  await page.getByRole('heading', { name: 'How to make it faster' }).waitFor()
  await page.locator('#inspect-identifier').fill('nothing.tif')
  await page.keyboard.press('Enter')
  await page.getByText('No image has this identifier').waitFor()
})

test("another site's page cannot use the operator's credentials", async (t) => {
  const page = await open(t, 'status')
  const form = `<form method="post" enctype="text/plain" action="${server.url}/admin/tasks">
    <input name='{"verb":"PurgeCache","rest":"' value='"}'><button>Go</button></form>`
  const site = createServer((_, response) => response.setHeader('Content-Type', 'text/html').end(form))
  await new Promise((resolve) => site.listen(0, '127.0.0.1', resolve))
  t.after(() => site.close().closeAllConnections())
  const { tasks } = await asOperator('status')
  await page.goto(`http://127.0.0.1:${site.address().port}/`)
  await page.getByRole('button').click()
  await page.getByText('Requests from other sites are refused').waitFor()
  assert.equal((await asOperator('status')).tasks.length, tasks.length)
})

for (const [name, viewport, colorScheme] of [
  ['desktop', DESKTOP, 'light'],
  ['phone', PHONE, 'dark'],
])
  test(`every view fits a ${name}`, async (t) => {
    const page = await open(t, 'status', { viewport, colorScheme })
    for (const view of ['Status', 'Caches', 'Inspector', 'Settings']) {
      await page.getByRole('link', { name: view }).click()
      await page.getByRole('region', { name: view }).waitFor()
      if (view === 'Inspector') await inspect(page, 'maps/harbour.tif')
      if (view === 'Settings') await field(page, 'max_pixels').waitFor()
      assert.ok((await page.evaluate(() => document.documentElement.scrollWidth)) <= viewport.width, view)
      const { SCREENSHOTS } = process.env
      if (SCREENSHOTS)
        await page.screenshot({ path: join(SCREENSHOTS, `${name}-${view}.png`), fullPage: view !== 'Settings' })
    }
  })

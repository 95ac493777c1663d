// Set SCREENSHOTS to a folder to keep pictures of the panel.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, test } from 'node:test'
import { launchBrowser } from '../support/browser.js'
import { root } from '../support/command.js'
import { startServer } from '../support/server.js'

const MARKUP = '<img src=x onerror="document.title=1">'
const sample = (name) => readFileSync(join(root, 'samples', name))
const files = {
  'dragons.jp2': sample('dragons.jp2'),
  'spirals.tif': sample('spirals.tif'),
  [`${MARKUP}.jpg`]: sample('swirls.jpg'),
  'maps/cut short.tif': sample('spirals.tif').subarray(0, 100),
}
const settings = { 'endpoint.admin.enabled': true, 'endpoint.admin.secret': 'panel', 'usage.daily_megapixels': 2 }
const [server, browser] = await Promise.all([startServer({ files, settings }), launchBrowser()])
after(() => Promise.all([browser.close(), server.stop()]))

const headers = { 'User-Agent': MARKUP, Referer: 'https://library.example/' }
const ask = async (name, rest) => (await server.get(`/iiif/3/${encodeURIComponent(name)}/${rest}`, { headers })).blob()
for (const name of Object.keys(files))
  for (const rest of ['info.json', 'full/!300,300/0/default.jpg', '0,0,512,512/512,512/0/default.jpg'])
    await ask(name, rest)
await ask('spirals.tif', '0,0,1300,1300/max/0/default.jpg')

for (const [name, options] of Object.entries({
  desktop: { viewport: { width: 1180, height: 760 } },
  phone: { viewport: { width: 360, height: 740 }, colorScheme: 'dark' },
}))
  test(`the panel opens on the deployment's use, on a ${name}`, async (t) => {
    const context = await browser.newContext({ httpCredentials: { username: 'admin', password: 'panel' }, ...options })
    t.after(() => context.close())
    const page = await context.newPage()
    const problems = []
    page.on('pageerror', (error) => problems.push(error.message))
    page.on('console', (message) => /Security.Policy|Trusted/i.test(message.text()) && problems.push(message.text()))
    await page.goto(`${server.url}/admin`)

    await page.waitForFunction(
      () => [...document.querySelectorAll('.gallery img')].filter((img) => img.naturalWidth).length === 3,
    )
    assert.equal(await page.locator('.chart canvas').count(), 3)
    assert.match(await page.locator('#ceiling-warnings').innerText(), /over 80% of usage.daily_megapixels/)
    for (const id of ['top-images', 'top-agents'])
      assert.ok((await page.locator(`#${id}`).innerText()).includes(MARKUP))
    assert.match(await page.locator('#usage-figures').innerText(), /\$5\.00/)
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth))
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `usage-${name}.png`), fullPage: true })

    await Promise.all([page.waitForResponse(/period=year/), page.locator('#usage-period').selectOption('year')])
    await page.getByRole('link', { name: 'maps/cut short.tif' }).click()
    await page.locator('#inspect-result', { hasText: 'damaged' }).waitFor()
    assert.deepEqual(problems, [])
  })

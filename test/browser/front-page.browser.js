import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { launchBrowser } from '../support/browser.js'
import { toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

let browser
let server
before(async () => {
  const settings = { 'endpoint.front_page.identifiers': 'dragons.jp2,spirals.tif,swirls.jpg' }
  server = await startServer({ images: 'samples', settings })
  browser = await launchBrowser()
})
after(() => Promise.all([browser.close(), server.stop()]))

const loaded = (page) => page.locator('#viewer[aria-busy=false]').waitFor({ timeout: 60_000 })

test('one picks or types an image, zooms, and copies URLs that work', async () => {
  const page = await browser.newPage({
    viewport: { width: 1280, height: 720 },
    permissions: ['clipboard-read', 'clipboard-write'],
  })
  const hosts = new Set()
  page.on('request', (request) => hosts.add(new URL(request.url()).origin))
  await page.goto(server.url)
  await loaded(page)
  await page.screenshot({ path: '.edgeloupe/screenshots/front-page.png' })

  await page.getByRole('button', { name: 'spirals.tif' }).click()
  await page.getByText('4200 × 3200').waitFor()
  await loaded(page)
  await page.getByRole('button', { name: 'Zoom in' }).click()
  await page.locator('#view-link:not([href*="/full/"])').waitFor()
  for (const name of ['view', 'thumbnail']) {
    await page.locator(`[data-copies=${name}-url]`).click()
    await page.locator(`[data-copies=${name}-url]`, { hasText: 'Copied' }).waitFor()
    const url = await page.evaluate(() => navigator.clipboard.readText())
    assert.ok((await toPixels(await server.bytes(url.slice(server.url.length)))).width >= 400, url)
  }

  await page.getByLabel('Identifier').fill('<img src=x>')
  await page.keyboard.press('Enter')
  await page.getByRole('status').filter({ hasText: '404' }).waitFor()
  assert.equal(await page.locator('img').count(), 0)
  await page.goBack()
  await page.getByText('4200 × 3200').waitFor()
  assert.deepEqual([...hosts], [server.url])
})

test('it fits a phone', async () => {
  const page = await browser.newPage({ viewport: { width: 375, height: 700 }, colorScheme: 'dark' })
  await page.goto(`${server.url}/iiif/2`)
  await loaded(page)
  await page.screenshot({ path: '.edgeloupe/screenshots/front-page-phone.png', fullPage: true })
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375)
  assert.equal(await page.locator('#info-url').inputValue(), `${server.url}/iiif/2/dragons.jp2/info.json`)
})

import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { pdfOf, page as scan } from '../support/books.js'
import { launchBrowser } from '../support/browser.js'
import { toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'
import { isolatedPage, untilPainted } from '../support/viewer-site.js'
import { zip } from '../support/zip.js'

const [RED, GREEN] = [
  [200, 40, 40],
  [40, 160, 60],
]
const AWKWARD = '<img src=x> & #1?.jpg'

async function startLibrary() {
  const [red, green] = await Promise.all([RED, GREEN].map((colour) => scan(600, 500, colour)))
  const files = {
    ...Object.fromEntries(
      Array.from({ length: 130 }, (_, index) => [`many/f${index + 1}.jpg`, index === 1 ? green : red]),
    ),
    [AWKWARD]: red,
    'Éclair.pdf': pdfOf([RED, GREEN, RED].map((colour) => [300, 250, colour])),
    'book.zip': zip([['1.jpg', green]]),
    'embargoed/1.jpg': red,
  }
  const settings = {
    'endpoint.presentation.enabled': true,
    'endpoint.admin.enabled': true,
    'endpoint.admin.secret': 'secret',
  }
  return startServer({ files, settings: { ...settings, 'endpoint.public.auth.signed.required_for': 'embargoed/' } })
}

let browser
let server
let library
before(async () => {
  const settings = { 'endpoint.front_page.identifiers': 'dragons.jp2,spirals.tif,swirls.jpg' }
  server = await startServer({ images: 'samples', settings })
  library = await startLibrary()
  browser = await launchBrowser()
})
after(() => Promise.all([browser.close(), server.stop(), library.stop()]))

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

const names = async (page) => {
  await page.locator('#grid[aria-busy=false]').waitFor()
  return page.locator('#grid .name').allTextContents()
}

test('one browses folders, scrolls, searches and turns pages, with the keyboard', async () => {
  const page = await isolatedPage(browser)
  await page.goto(library.url)
  assert.deepEqual(await names(page), ['book.zip', 'many', AWKWARD, 'Éclair.pdf'])

  await page.getByLabel('Search by').focus()
  for (const key of ['ArrowDown', 'ArrowRight', 'Enter']) await page.keyboard.press(key)
  await page.getByRole('link', { name: 'f10.jpg' }).waitFor()
  assert.ok((await names(page)).length < 130)
  assert.equal(
    await page.locator('#folder-manifest-url').inputValue(),
    `${library.url}/presentation/3/many/manifest.json`,
  )
  while ((await names(page)).length < 130) await page.mouse.wheel(0, 2000)
  assert.equal((await names(page)).at(-1), 'f130.jpg')

  await page.getByRole('link', { name: 'f1.jpg' }).press('Enter')
  await untilPainted(page, RED)
  await page.locator('#next[aria-disabled=false]').waitFor()
  await page.keyboard.press('PageDown')
  await untilPainted(page, GREEN)
  await page.keyboard.press('Escape')
  assert.equal((await names(page)).length, 130)

  await page.getByRole('link', { name: 'All images' }).click()
  await page.getByLabel('Search by').fill('ecl')
  await page.getByRole('link', { name: 'many' }).waitFor({ state: 'detached' })
  await page.getByRole('link', { name: 'Éclair.pdf' }).click()
  await page.getByText('of 3').waitFor()
  await page.getByRole('spinbutton').fill('2')
  await page.keyboard.press('Enter')
  await page.locator('#info-link[href$=";2/info.json"]').waitFor()
  await untilPainted(page, GREEN)
  // The viewer was hidden in between, and must still fit the whole page.
  await page.locator('#view-link[href*=";2/full/"]').waitFor()
  const manifest = await library.json((await page.locator('#manifest-url').inputValue()).slice(library.url.length))
  assert.equal(manifest.items.length, 3)
})

test('an administrator sees every name, on a phone too, and is a link away from the inspector', async () => {
  const page = await isolatedPage(browser)
  await page.context().setHTTPCredentials({ username: 'admin', password: 'secret' })
  await page.setViewportSize({ width: 360, height: 700 })
  await page.goto(`${library.url}/admin/browse`)
  assert.ok((await names(page)).includes('embargoed'))
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)
  await page.getByRole('link', { name: AWKWARD }).click()
  await loaded(page)
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)
  await page.getByRole('link', { name: 'Inspect' }).click()
  await page
    .getByText(/600 × 500/)
    .first()
    .waitFor()
})

// Set SCREENSHOTS to a folder to keep a picture of the view.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { launchBrowser } from '../support/browser.js'
import { master, RED } from '../support/cache.js'
import { startServer } from '../support/server.js'

const MARKUP = '<img src=x onerror="document.title=1">.tif'

test('the panel starts Prepare, and shows and saves its report', async (t) => {
  const files = { 'maps/a.tif': await master(RED), [`maps/${MARKUP}`]: 'no picture', 'b.tif': 'outside' }
  const settings = { 'endpoint.admin.enabled': true, 'endpoint.admin.secret': 'panel' }
  const [server, browser] = await Promise.all([startServer({ files, settings }), launchBrowser()])
  t.after(() => Promise.all([browser.close(), server.stop()]))
  const httpCredentials = { username: 'admin', password: 'panel' }
  const page = await browser.newPage({ httpCredentials, viewport: { width: 360, height: 740 } })
  await page.goto(`${server.url}/admin#prepare`)
  await page.fill('#prepare-prefix', 'maps/')
  await page.keyboard.press('Enter')
  await page.locator('#prepare-tasks').getByText('2 of 2 masters.').waitFor()
  await page.getByRole('button', { name: '1 unreadable' }).click()
  await page
    .locator('#prepare-report')
    .getByRole('link', { name: `maps/${MARKUP}` })
    .waitFor()
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth))
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, 'prepare.png'), fullPage: true })
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('link', { name: 'CSV' }).click()])
  assert.match(readFileSync(await download.path(), 'utf8'), /"maps\/a.tif","sound"/)
})

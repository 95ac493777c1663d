// The prompt in the server's own viewer.
import assert from 'node:assert/strict'
import { after, it } from 'node:test'
import sharp from 'sharp'
import { startDelegates } from '../support/access.js'
import { launchBrowser } from '../support/browser.js'
import { isolatedPage, shareOf, untilPainted } from '../support/viewer-site.js'

const COLOUR = [200, 30, 160]
const plain = await sharp({ create: { width: 900, height: 700, channels: 3, background: `rgb(${COLOUR})` } })
  .jpeg()
  .toBuffer()

const [server, browser] = await Promise.all([
  startDelegates({ files: { 'a.jpg': plain, 'b.jpg': plain }, settings: { TERMS_KEY: 'a key of sufficient length' } }),
  launchBrowser(),
])
after(() => Promise.all([browser.close(), server.stop()]))

async function opened(t, setUp, root = server.url) {
  const page = await isolatedPage(browser)
  t.after(() => page.context().close())
  await page.context().setExtraHTTPHeaders(server.with(setUp).header)
  await page.goto(`${root}/?id=a.jpg`)
  return page
}

async function agree(page, note) {
  await page.getByRole('dialog').getByText(note).waitFor()
  assert.equal(await shareOf(page, COLOUR), 0)
  await page.getByRole('button', { name: 'I agree' }).click()
}

it('asks once under Authentication API 1.0, and keeps the plain URLs', async (t) => {
  const page = await opened(t, { delegate: 'clickThrough' })
  await agree(page, 'private study')
  await untilPainted(page, COLOUR)
  await page.goto(`${server.url}/?id=b.jpg`)
  await untilPainted(page, COLOUR)
  assert.ok(!page.responses.some(({ url }) => url.includes('/signed/')))
})

it('uses a ticket where the page is on another site than the services', async (t) => {
  const setUp = { delegate: 'clickThrough', settings: { base_uri: server.url } }
  const page = await opened(t, setUp, server.url.replace('127.0.0.1', 'localhost'))
  await agree(page, 'private study')
  await untilPainted(page, COLOUR)
  assert.ok(page.responses.some(({ url }) => url.includes('/signed/ticket.')))
})

it('follows Authorization Flow 2.0, and asks again if the window is closed too soon', async (t) => {
  const page = await opened(t, { delegate: 'onlyAuth2' })
  const openWindow = async () => (await Promise.all([page.waitForEvent('popup'), agree(page, 'For study')]))[0]
  await (await openWindow()).close()
  await page.getByRole('alert').getByText('try again').waitFor()
  const form = await openWindow()
  // The window closes itself before the click is confirmed.
  await form
    .getByRole('button')
    .click()
    .catch(() => {})
  await untilPainted(page, COLOUR)
})

it("shows the server's reason when tiles are refused", async (t) => {
  const page = await opened(t, { answers: { authorize: false } })
  await page.getByText('Access to this image is refused').waitFor()
})

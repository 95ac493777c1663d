import assert from 'node:assert/strict'
import { after, it } from 'node:test'
import { photo } from '../support/access.js'
import { launchBrowser } from '../support/browser.js'
import { listen } from '../support/origin.js'
import { startServer } from '../support/server.js'

const [server, site, browser] = await Promise.all([
  startServer({
    delegate: 'delegates/examples/click-through.ts',
    files: { 'photo.jpg': photo },
    settings: { TERMS_KEY: 'a key of sufficient length' },
  }),
  listen((_, response) => response.writeHead(200, { 'Content-Type': 'text/html' }).end('<title>Viewer</title>')),
  launchBrowser(),
])
after(() => Promise.all([browser.close(), site.stop(), server.stop()]))

/** The steps that a viewer takes. Each runs in a page on another origin than the server's. */
const viewer = {
  info: async (url) => (await fetch(url)).json(),
  async probe([url, token]) {
    const response = await fetch(url, { headers: token ? { Authorization: `Bearer ${token}` } : {} })
    return (await response.json()).status
  },
  token: (url) =>
    new Promise((resolve) => {
      addEventListener('message', ({ data }) => resolve(data), { once: true })
      const src = `${url}?messageId=m1&origin=${location.origin}`
      document.body.append(Object.assign(document.createElement('iframe'), { src }))
    }),
  imageWidth: (src) =>
    new Promise((resolve) => {
      const image = Object.assign(new Image(), { src })
      image.onload = image.onerror = () => resolve(image.naturalWidth)
    }),
  open: (url) => void window.open(`${url}?origin=${location.origin}`),
}

it('a viewer is refused, sends its user to agree, gets a token and the image, and logs out', async () => {
  const page = await browser.newPage()
  await page.goto(site.url)
  const popUp = async (url) => (await Promise.all([page.waitForEvent('popup'), page.evaluate(viewer.open, url)]))[0]
  const info = await page.evaluate(viewer.info, `${server.url}/iiif/3/photo.jpg/info.json`)
  const [probe] = info.service
  const [access] = probe.service
  const [token, logout] = access.service
  const imageWidth = (width) => page.evaluate(viewer.imageWidth, `${info.id}/full/${width},/0/default.jpg`)

  assert.equal(await page.evaluate(viewer.probe, [probe.id]), 401)
  assert.equal((await page.evaluate(viewer.token, token.id)).profile, 'missingAspect')
  assert.equal(await imageWidth(100), 0)

  const tab = await popUp(access.id)
  await tab.getByText('private study').waitFor()
  await Promise.all([
    tab.waitForEvent('close'),
    tab
      .getByRole('button', { name: 'I agree' })
      .press('Enter', { noWaitAfter: true })
      .catch(() => {}),
  ])

  const message = await page.evaluate(viewer.token, token.id)
  assert.deepEqual([message.type, message.messageId], ['AuthAccessToken2', 'm1'])
  assert.equal(await page.evaluate(viewer.probe, [probe.id, message.accessToken]), 200)
  assert.equal(await imageWidth(100), 100)

  await (await popUp(logout.id)).getByText('withdrawn').waitFor()
  assert.equal(await imageWidth(200), 0)
})

// Restricted images in other people's viewers, on another site than the server, with third-party cookies blocked.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import sharp from 'sharp'
import { signAccess } from '../../worker/access/signed-access.ts'
import { launchBrowser } from '../support/browser.js'
import { root } from '../support/command.js'
import { startServer } from '../support/server.js'
import { shareOf, startViewerSite, untilPainted, VIEWERS } from '../support/viewer-site.js'

const KEY = 'a-key-that-is-long-enough-for-signed-links'
const [width, height] = [1200, 900]
const COLOURS = { 'loans/1.jpg': [200, 30, 160], 'loans/2.jpg': [20, 190, 60] }
const [FIRST, SECOND] = Object.values(COLOURS)

const plain = ([r, g, b]) =>
  sharp({ create: { width, height, channels: 3, background: { r, g, b } } })
    .jpeg()
    .toBuffer()

const [server, site, browser] = await Promise.all([
  startServer({
    delegate: 'delegates/examples/click-through.ts',
    files: { 'loans/1.jpg': await plain(FIRST), 'loans/2.jpg': await plain(SECOND) },
    settings: { TERMS_KEY: 'a key of sufficient length', 'endpoint.public.auth.signed.keys': KEY },
  }),
  startViewerSite(),
  launchBrowser(),
])
after(() => Promise.all([browser.close(), site.stop(), server.stop()]))

/** A catalogue's manifest, whose image services are under `endpoint`. */
function manifest(endpoint, version = 3) {
  const id = `${site.url}/manifest.json`
  const items = Object.keys(COLOURS).map((name, index) => {
    const [canvas, image] = [`${id}/canvas/${index}`, `${endpoint}/iiif/${version}/${encodeURIComponent(name)}`]
    const service =
      version === 3
        ? { id: image, type: 'ImageService3', profile: 'level2' }
        : { '@id': image, '@type': 'ImageService2', profile: 'http://iiif.io/api/image/2/level2.json' }
    const body = {
      id: `${image}/full/max/0/default.jpg`,
      type: 'Image',
      format: 'image/jpeg',
      width,
      height,
      service: [service],
    }
    const painting = { id: `${canvas}/image`, type: 'Annotation', motivation: 'painting', target: canvas, body }
    const page = { id: `${canvas}/page`, type: 'AnnotationPage', items: [painting] }
    return { id: canvas, type: 'Canvas', label: { none: [name] }, width, height, items: [page] }
  })
  const context = 'http://iiif.io/api/presentation/3/context.json'
  return site.publish('manifest.json', { '@context': context, id, type: 'Manifest', label: { en: ['Loans'] }, items })
}

async function opened(t, viewer, url, start) {
  const page = await site.open(browser, viewer, url, start)
  t.after(() => page.context().close())
  return page
}

async function agreeInMirador(page) {
  await page.getByRole('button', { name: 'Continue' }).first().click()
  await page.getByText('private study').waitFor()
  await page.getByRole('button', { name: 'I agree' }).click()
}
const nextInMirador = (page) => page.getByRole('button', { name: 'Next item' }).click()

const READERS = {
  mirador3: { agree: agreeInMirador, next: nextInMirador },
  mirador4: { agree: agreeInMirador, next: nextInMirador },
  universalViewer: {
    async agree(page) {
      await page.getByText('private study').waitFor()
      await page.getByText('I agree').click()
    },
    next: (page) => page.locator('.centerPanel .paging.next').click(),
  },
}

const manual = readFileSync(join(root, 'docs/reference/access.md'), 'utf8')
const [, FOR_MIRADOR_4] = /#### Mirador 4\n.*?```js\n(.*?)```/s.exec(manual)

/** Opens a viewer, sees that it shows the terms and no image, and agrees. */
async function agreedIn(t, viewer, version, start) {
  const page = await opened(t, viewer, manifest(server.url, version), start)
  await page.getByText('Terms of use').first().waitFor()
  assert.equal(await shareOf(page, FIRST), 0)
  await READERS[viewer].agree(page)
  return page
}

/** Runs in a page. An image at its plain URL would load if the browser sent the cookie. */
const loads = (src) =>
  Object.assign(new Image(), { src })
    .decode()
    .then(
      () => true,
      () => false,
    )

describe('a reader who is refused agrees to the terms once, and sees every page', () => {
  const cases = [
    ['mirador3', 2],
    ['mirador4', 3, FOR_MIRADOR_4],
    ['universalViewer', 2],
    ['universalViewer', 3],
  ]
  for (const [viewer, version, start] of cases)
    it(`${viewer}, Image API ${version}`, async (t) => {
      const page = await agreedIn(t, viewer, version, start)
      await untilPainted(page, FIRST)
      await READERS[viewer].next(page)
      await untilPainted(page, SECOND)
      assert.equal(await page.evaluate(loads, `${server.url}/iiif/3/loans%2F1.jpg/full/9,/0/default.jpg`), false)
    })

  it('mirador4 as it comes, once the page is turned', async (t) => {
    const page = await agreedIn(t, 'mirador4', 3)
    await page.getByText('Withdraw agreement').waitFor()
    await nextInMirador(page)
    await untilPainted(page, SECOND)
  })
})

describe('a signed link opens the images with no prompt', () => {
  for (const viewer of VIEWERS)
    it(viewer, async (t) => {
      const token = await signAccess({ key: KEY, prefix: 'loans/', expires: 600, scale: [1, 2] })
      const page = await opened(t, viewer, manifest(`${server.url}/signed/${token}`))
      await untilPainted(page, FIRST)
      assert.deepEqual(
        page.responses.filter(({ url, status }) => url.startsWith(server.url) && status >= 400),
        [],
      )
    })
})

it('Clover has no prompt, and shows nothing of an image behind terms', async (t) => {
  const page = await opened(t, 'clover', manifest(server.url))
  while (!page.responses.some(({ url, status }) => url.endsWith('info.json') && status === 401))
    await page.waitForTimeout(100)
  assert.equal(await page.getByText('I agree').count(), 0)
  assert.equal(await shareOf(page, FIRST), 0)
})

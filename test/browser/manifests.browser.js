import { after, test } from 'node:test'
import { pdfOf, page as scan } from '../support/books.js'
import { launchBrowser } from '../support/browser.js'
import { startServer } from '../support/server.js'
import { startViewerSite, untilPainted } from '../support/viewer-site.js'
import { zip } from '../support/zip.js'

const COLOURS = [
  [200, 40, 40],
  [40, 160, 60],
  [150, 40, 200],
]
const NAMES = ['f1.jpg', 'f2.jpg', 'f10.jpg']
const scans = await Promise.all(COLOURS.map((colour) => scan(1200, 1000, colour)))
const files = {
  ...Object.fromEntries(NAMES.map((name, index) => [`shelf/folder/${name}`, scans[index]])),
  'shelf/book.zip': zip(NAMES.map((name, index) => [`pages/${name}`, scans[index], { deflate: index === 1 }])),
  'shelf/book.pdf': pdfOf(COLOURS.map((colour) => [500, 400, colour])),
}
const settings = { 'endpoint.presentation.enabled': true }
const [server, site, browser] = await Promise.all([
  startServer({ files, settings }),
  startViewerSite(),
  launchBrowser(),
])
after(() => Promise.all([browser.close(), site.stop(), server.stop()]))

const NEXT = {
  mirador4: '.mirador-next-canvas-button',
  universalViewer: '.headerPanel button.next',
}

for (const [viewer, next] of Object.entries(NEXT))
  for (const name of ['folder', 'book.zip', 'book.pdf'])
    test(`${viewer} pages through ${name}`, async () => {
      const page = await site.open(browser, viewer, `${server.url}/presentation/3/shelf/${name}/manifest.json`)
      for (const [index, colour] of COLOURS.entries()) {
        if (index > 0) await page.locator(next).first().click()
        await untilPainted(page, colour)
      }
      await page.context().close()
    })

test('universalViewer opens a collection', async () => {
  const page = await site.open(browser, 'universalViewer', `${server.url}/presentation/3/shelf/collection.json`)
  await untilPainted(page, COLOURS[0])
  await page.context().close()
})

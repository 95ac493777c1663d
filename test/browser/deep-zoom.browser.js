// Screenshots are left in .edgeloupe/screenshots. The 72 MP master is the benchmark's, and needs opj_compress once.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import { makeMasters, SIZE, TRUTH } from '../../bench/masters.ts'
import { launchBrowser } from '../support/browser.js'
import { fromPixels, psnr, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const MASTERS = '.edgeloupe/bench'
const MASTER = 'tiled.jp2'
const screenshot = (name) => ({ path: `.edgeloupe/screenshots/${name}.png` })

let browser
let server
let truth
before(async () => {
  await makeMasters(MASTERS, [MASTER])
  truth = { ...SIZE, channels: 3, data: readFileSync(join(MASTERS, TRUTH)).subarray(-3 * SIZE.width * SIZE.height) }
  server = await startServer({ images: MASTERS })
  browser = await launchBrowser()
})
after(() => Promise.all([browser.close(), server.stop()]))

/** The most that any one column or row differs from the reference, over the typical one. A seam is a line that stands out. */
function worstLine(shown, reference) {
  const [columns, rows] = [new Float64Array(shown.width), new Float64Array(shown.height)]
  for (let i = 0; i < shown.data.length; i++) {
    const error = Math.abs(shown.data[i] - reference.data[i])
    columns[Math.floor(i / 3) % shown.width] += error
    rows[Math.floor(i / 3 / shown.width)] += error
  }
  const standsOut = (errors) => Math.max(...errors) / errors.toSorted()[errors.length >> 1]
  return Math.max(standsOut(columns), standsOut(rows))
}

/** The viewer once it has drawn every tile it wants. */
async function settled(page) {
  const shoot = () => page.locator('#viewer').screenshot({ style: '#tools { visibility: hidden }' })
  for (let [previous, tries] = [undefined, 0]; tries < 40; tries++) {
    await page.waitForTimeout(250)
    await page.locator('#viewer[aria-busy=false]').waitFor({ timeout: 120_000 })
    const shot = await shoot()
    if (previous?.equals(shot)) return toPixels(fromPixels(await toPixels(shot)).removeAlpha())
    previous = shot
  }
  assert.fail('The viewer never came to rest')
}

for (const version of [1, 2, 3])
  test(`OpenSeadragon zooms from corner to corner through API ${version}, with no failed tile and no seam`, async () => {
    const page = await browser.newPage({ viewport: { width: 1400, height: 820 } })
    const problems = []
    const tiles = []
    page.on('pageerror', (error) => problems.push(error.message))
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()))
    page.on('response', (response) => (response.ok() ? tiles : problems).push(response.url()))
    await page.goto(`${server.url}/?id=${MASTER}&v=${version}`)
    // The header's height is no whole number of pixels, which would blur the comparison.
    await page.addStyleTag({ content: 'header { height: 60px; padding-block: 0 }' })
    const { width, height } = await settled(page)
    await page.screenshot(screenshot(`api-${version}-whole`))

    const stops = [
      [0, 0, 1],
      [0.25, 0.25, 2],
      [0.5, 0.5, 4],
      [1, 0, 1],
      [0, 1, 2],
      [1, 1, 4],
      [1, 1, 1],
    ]
    for (const [across, down, factor] of stops) {
      const region = { width: width * factor, height: height * factor }
      const place = (share, room) => factor * Math.floor((share * room) / factor)
      const [left, top] = [place(across, SIZE.width - region.width), place(down, SIZE.height - region.height)]
      await page.evaluate((hash) => location.assign(hash), `#xywh=${left},${top},${region.width},${region.height}`)
      const shown = await settled(page)
      await page.screenshot(screenshot(`api-${version}-${across}-${down}-at-${factor}`))
      const reference = await toPixels(
        fromPixels(truth)
          .extract({ left, top, ...region })
          .resize(width, height),
      )
      const where = `${left},${top} at 1:${factor}`
      assert.ok(psnr(shown, reference) > 24, `${where} is at ${psnr(shown, reference)} dB`)
      assert.ok(worstLine(shown, reference) < 2.5, `${where} has a line ${worstLine(shown, reference)} times off`)
    }
    assert.deepEqual(problems, [])
    assert.ok(tiles.filter((url) => url.includes(`/iiif/${version}/`)).length > 40)
    await page.close()
  })

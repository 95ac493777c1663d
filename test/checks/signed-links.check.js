// Tokens from the command line and from the docs' Python, against `serve` with a delegate's variables.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { photo } from '../support/access.js'
import { edgeloupe, root, scratch, serve } from '../support/command.js'

const KEY = 'a-key-that-is-long-enough-for-signed-links'
const DELEGATE = `export default {
  preAuthorize({ identifier, env }) {
    if (identifier === 'fail') throw new Error('first line\\n' + env.ONE + ' ' + env.TWO)
    return true
  },
}`

test('a catalogue can sign with the command or in Python, and serve shows what a delegate threw', async (t) => {
  const secrets = `ENDPOINT_PUBLIC_AUTH_SIGNED_KEYS=${KEY}\nONE="from the file"\n`
  const cwd = scratch(t, { 'images/lettres/é 7.jpg': photo, '.dev.vars': secrets, 'd.ts': DELEGATE })
  const args = '--images images --delegate d.ts --secrets .dev.vars --var TWO=given'.split(' ')
  const { url, printed } = await serve(t, [...args, '--set', 'endpoint.public.auth.signed.required_for=lettres/'], {
    cwd,
  })
  const path = `/iiif/3/${encodeURIComponent('lettres/é 7.jpg')}/info.json`
  const widthAt = async (address) => (await (await fetch(address)).json()).width
  assert.equal((await fetch(url + path)).status, 403)

  const signed = await edgeloupe(
    ['sign', 'lettres/', '--prefix', '--expires', '5m', '--scale', '1:4', '--url', url + path],
    { cwd },
  )
  assert.equal(await widthAt(signed.stdout.trim()), 150)
  assert.match(
    (await edgeloupe(['sign', 'a', '--expires', '2001-01-01'], { cwd })).output,
    /^error: .*expiry has passed\n$/,
  )

  const [, python] = /```python\n(.*?)```/s.exec(readFileSync(join(root, 'docs/reference/access.md'), 'utf8'))
  const call = `print(sign_access("${KEY}", 60, identifier="lettres/é 7.jpg", scale="1:2"))`
  const token = String(execFileSync('python3', ['-'], { input: python + call })).trim()
  assert.equal(await widthAt(`${url}/signed/${token}${path}`), 300)

  assert.doesNotMatch(await (await fetch(`${url}/iiif/3/fail/info.json`)).text(), /first line/)
  await printed(/first line\nfrom the file given/)
})

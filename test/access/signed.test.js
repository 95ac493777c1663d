import assert from 'node:assert/strict'
import { createHmac } from 'node:crypto'
import { after, describe, it } from 'node:test'
import fc from 'fast-check'
import { readAccess, signAccess } from '../../worker/access/signed-access.ts'
import { image, photo, startDelegates } from '../support/access.js'

const [KEY, OLD_KEY] = ['a PRIVATE key of sufficient length', 'the key before that, as long as it'].map((key) =>
  key.replaceAll(/[ ,]/g, '-'),
)
const server = await startDelegates({
  files: { 'loans/a.jpg': photo, 'loans/é.jpg': photo, 'loans2/a.jpg': photo, 'reading-room/a.jpg': photo },
  settings: { 'endpoint.public.auth.signed.keys': `${KEY}, ${OLD_KEY}`, TERMS_KEY: KEY },
})
after(server.stop)

const CLOSED = { 'endpoint.public.auth.signed.required_for': 'loans/' }
const closed = server.with({ settings: CLOSED })
const LOAN = image({ id: 'loans%2Fa.jpg', size: '60,' })
const INFO = '/iiif/3/loans%2Fa.jpg/info.json'
const soon = () => Math.floor(Date.now() / 1000) + 600

/** A JWT by RFC 7515, without the code under test. */
function jwt(claims, key = KEY, header = { alg: 'HS256' }) {
  const text = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  return `${text}.${createHmac('sha256', key).update(text).digest('base64url')}`
}
const under = (claims, key) => `/signed/${jwt({ exp: soon(), ...claims }, key)}`
const local = (url) => url.slice(server.url.length)
const statusOf = async (client, path, headers) => (await client.ask(path, headers)).status

describe('a signed link', () => {
  it('opens what it names and nothing else', async () => {
    const [one, folder] = [under({ identifier: 'loans/a.jpg' }), under({ prefix: 'loans/' })]
    const cases = [
      [200, image({ size: '60,' })],
      ...[LOAN, INFO, image({ id: 'LOANS/a.jpg' })].map((path) => [403, path]),
      ...[one, folder, under({ prefix: '' }), under({ prefix: 'loans/' }, OLD_KEY)].map((path) => [200, path + LOAN]),
      [200, `${under({ identifier: 'loans/e\u0301.jpg' })}/iiif/2/loans/%C3%A9.jpg;1/info.json`],
      [403, `${one}/iiif/3/loans%2F%C3%A9.jpg/info.json`],
      [403, folder + image({ id: 'loans2%2Fa.jpg' })],
      [403, folder + image({ id: 'loans%2F..%2Fphoto.jpg' })],
      [404, `${folder}/configuration`],
    ]
    for (const [status, path] of cases) assert.equal(await statusOf(closed, path), status, path)
    assert.equal(
      await statusOf(server.with({ settings: { 'endpoint.public.auth.signed.required_for': '*' } }), image()),
      403,
    )
  })

  it('stays in every URL that the server gives, and out of shared caches', async () => {
    const signed = under({ prefix: 'loans/' })
    const { text, headers } = await closed.ask(signed + INFO)
    assert.equal(local(JSON.parse(text).id), `${signed}/iiif/3/loans%2Fa.jpg`)
    const [, maxAge] = /^max-age=(\d+), private/.exec(headers.get('cache-control'))
    assert.ok(maxAge <= 600)
    for (const [from, to] of [
      ['loans%2Fa.jpg', 'loans%2Fa.jpg/info.json'],
      ['loans%2Fa.jpg;2:4/info.json', 'loans%2Fa.jpg;1:2/info.json'],
    ])
      assert.equal(
        local((await closed.ask(`${signed}/iiif/3/${from}`)).headers.get('location')),
        `${signed}/iiif/3/${to}`,
      )
  })

  it("opens its folder's manifest, whose services carry the token and the scale", async () => {
    const client = server.with({ settings: { ...CLOSED, 'endpoint.presentation.enabled': 'true' } })
    const [signed, path] = [under({ prefix: 'loans/', scale: '1:2' }), '/presentation/3/loans/manifest.json']
    for (const refused of [path, `${signed}/presentation/3/loans2/manifest.json`])
      assert.match(String(await statusOf(client, refused)), /^40[34]$/)
    const { text, headers } = await client.ask(signed + path)
    const { id, items } = JSON.parse(text)
    const [service] = items[0].items[0].items[0].body.service
    assert.deepEqual(
      [local(id), local(service.id), items[0].width],
      [signed + path, `${signed}/iiif/3/loans%2Fa.jpg`, 300],
    )
    assert.match(headers.get('cache-control'), /private/)
  })

  it('holds its scale whatever the URL or the delegate says', async () => {
    const half = under({ prefix: 'loans/', scale: '2:4' })
    for (const [suffix, width] of [
      ['', 300],
      [';3:4', 300],
      [';1:4', 150],
    ])
      assert.equal((await closed.json(`${half}/iiif/3/loans%2Fa.jpg${suffix}/info.json`)).width, width)
    assert.equal(await statusOf(closed, `${half}/iiif/2/loans%2Fa.jpg/full/600,/0/default.jpg`), 403)
    const generous = server.with({
      answers: { preAuthorize: { status_code: 302, scale_numerator: 3, scale_denominator: 4 } },
    })
    assert.equal((await generous.pixels(half + image({ id: 'loans%2Fa.jpg' }))).width, 300)
  })

  it('is refused, with the reason, if it is forged, out of date or unclear', async () => {
    const claims = { exp: soon(), prefix: '' }
    const cases = [
      [jwt(claims, `${KEY}x`), /not valid/],
      [jwt(claims).slice(0, -5), /incomplete/],
      [jwt(claims, KEY, { alg: 'none' }).replace(/[^.]*$/, ''), /not valid/],
      [jwt({ ...claims, exp: 1e9 }), /has expired/],
      [jwt({ ...claims, nbf: soon() }), /not valid yet/],
      [jwt({ ...claims, exp: Date.now() }), /in seconds/],
      [jwt({ prefix: '' }), /needs an expiry/],
      [jwt({ exp: soon() }), /identifier or a prefix/],
      [jwt({ ...claims, identifier: 'a' }), /identifier or a prefix/],
      [jwt({ ...claims, scael: '1:2' }), /no other claims/],
      [jwt({ ...claims, scale: 0.5 }), /such as 1:2/],
      ['ticket.made-up', /needs a signed link/],
    ]
    for (const [token, reason] of cases) {
      const { status, text, headers } = await closed.ask(`/signed/${token}${LOAN}`)
      assert.deepEqual([status, headers.get('access-control-allow-origin')], [403, '*'])
      assert.match(text, reason)
    }
    for (const keys of [KEY, ''])
      assert.equal(
        await statusOf(
          server.with({ settings: { 'endpoint.public.auth.signed.keys': keys } }),
          under(claims, keys && OLD_KEY) + LOAN,
        ),
        403,
      )
  })

  it('stands in for the password and for terms, and leaves the last word to other delegates', async () => {
    const signed = under({ prefix: '', sub: 'card 7' })
    const settings = { 'endpoint.public.auth.basic.enabled': 'true', 'endpoint.public.auth.basic.secret': 's' }
    const room = image({ id: 'reading-room%2Fa.jpg', size: '60,' })
    const cases = [
      [{ settings }, LOAN, 401, 200],
      [{ settings }, `/signed/ticket.x${LOAN}`, 401],
      [{ delegate: 'clickThrough' }, LOAN, 401, 200],
      [{ delegate: 'signedOrOnSite' }, room, 403, 200],
      [{ delegate: 'signedOrOnSite', settings: { READING_ROOM: '192.0.2.1, 127.0.0.1' } }, room, 200],
      [{ answers: { preAuthorize: false } }, LOAN, 403, 403],
    ]
    for (const [setUp, path, without, withLink] of cases) {
      assert.equal(await statusOf(server.with(setUp), path), without)
      if (withLink) assert.equal(await statusOf(server.with(setUp), signed + path), withLink)
    }
    const told = (await server.with({ delegate: 'tellAccess' }).ask(signed + INFO)).headers.get('location')
    const { signedAccess, requestUri, localUri } = JSON.parse(decodeURIComponent(told.slice(2)))
    assert.deepEqual([signedAccess.subject, local(requestUri), local(localUri)], ['card 7', INFO, INFO])
  })

  it('shares cached images between readers, and reaches no log', async () => {
    const logging = { plugins: 'json-tracer', 'plugins.json_tracer.out': 'log', log_error_responses: 'true' }
    const client = server.with({ settings: { ...CLOSED, ...logging } })
    const path = image({ id: 'loans%2Fa.jpg', size: '77,' })
    const outcome = async (sub) => (await client.ask(under({ prefix: '', sub }) + path)).headers.get('cache-status')
    assert.deepEqual([await outcome('one'), await outcome('another')], ['edgeloupe; fwd=miss', 'edgeloupe; hit'])
    await server.with({ settings: { max_pixels: 'broken' } }).ask(under({ prefix: '' }) + path)
    await client.ask(`${under({ prefix: '', exp: 1 })}/iiif/3/last/info.json`)
    while (!server.logs.some((line) => line.includes('"/iiif/3/last/')))
      await new Promise((done) => setTimeout(done, 10))
    assert.deepEqual(
      server.logs.filter((line) => line.includes('eyJ')),
      [],
    )
  })
})

describe('signAccess', () => {
  it('makes the token that the format describes, and refuses what the server would', async () => {
    const exp = soon()
    const token = await signAccess({
      key: `${KEY},${OLD_KEY}`,
      identifier: 'é',
      expires: new Date(1000 * exp),
      scale: [1, 2],
    })
    assert.equal(token, jwt({ exp, identifier: 'é', scale: '1:2' }, KEY, { alg: 'HS256', typ: 'JWT' }))
    const faults = [
      { key: 'short' },
      { key: undefined },
      { expires: -1 },
      { expires: undefined },
      { expires: Date.now() },
      { identifier: 'a' },
      { scale: [3, 2] },
    ]
    for (const fault of faults)
      await assert.rejects(signAccess({ key: KEY, prefix: '', expires: 60, ...fault }), RangeError)
  })

  it('gives a token that no change of a character leaves valid', async () => {
    const token = await signAccess({ key: KEY, prefix: 'a/', expires: 600 })
    const refused = async (at, typed) => {
      const changed = token.slice(0, at) + typed + token.slice(at + 1)
      if (changed !== token) await assert.rejects(readAccess(changed, KEY), { status: 403 })
    }
    await fc.assert(fc.asyncProperty(fc.nat(token.length), fc.string({ maxLength: 2 }), refused), { seed: 1 })
  })
})

describe('Authentication API 1.0', () => {
  const terms = server.with({ delegate: 'clickThrough' })
  const SITE = 'https://viewer.example'
  const agree = (headers) => terms.ask(`/auth/1/agree?origin=${SITE}`, headers)
  const bearer = (token) => ({ Authorization: `Bearer ${token}` })
  async function message(headers, origin = SITE) {
    const { text } = await terms.ask(`/auth/1/token?messageId=7&origin=${origin}`, headers)
    return JSON.parse(`[${/postMessage\((.*)\)<\/script>/.exec(text)[1]}]`)[0]
  }

  it('answers info.json with 401, the whole document and the services, until the terms are agreed to', async () => {
    for (const version of [2, 3]) {
      const { status, text, headers } = await terms.ask(`/iiif/${version}/photo.jpg/info.json`)
      const { width, service } = JSON.parse(text)
      assert.deepEqual([status, width, headers.get('cache-control')], [401, 600, 'private, no-cache'])
      assert.deepEqual(
        service.map(({ profile }) => profile),
        ['probe', 'http://iiif.io/api/auth/1/clickthrough'],
      )
    }
    const [cookie] = (await agree()).headers.get('set-cookie').split(';')
    assert.equal(local((await terms.json(INFO, { Cookie: cookie })).id), '/iiif/3/loans%2Fa.jpg')
    assert.ok((await terms.json('/auth/1/token', { Cookie: cookie })).accessToken)
    assert.equal(await statusOf(terms, '/auth/1/token'), 401)
  })

  it('gives one token without the cookie, to the browser and the site that agreed', async () => {
    await agree()
    assert.equal((await message({ 'User-Agent': 'another' })).error, 'missingCredentials')
    assert.equal((await message({}, 'https://elsewhere.example')).error, 'missingCredentials')
    assert.ok((await message()).accessToken)
    assert.equal((await message()).error, 'missingCredentials')
    assert.equal((await agree({ 'Sec-Fetch-Dest': 'image' })).status, 403)
    assert.equal((await terms.ask('/auth/1/agree')).headers.get('set-cookie'), null)
  })

  it('finds in KV the agreement from a window that another isolate served', async () => {
    await agree({ 'User-Agent': 'far' })
    const kv = await server.miniflare.getKVNamespace('INFO')
    const [{ name }] = (await kv.list({ prefix: 'agreement/' })).keys
    const agreedAt = await kv.get(name)
    await message({ 'User-Agent': 'far' })
    await kv.put(name, agreedAt)
    assert.ok((await message({ 'User-Agent': 'far' })).accessToken)
    await kv.put(name, String(agreedAt - 61))
    assert.equal((await message({ 'User-Agent': 'far' })).error, 'missingCredentials')
  })

  it('trades a token for a ticket, which opens the pixels of one image', async () => {
    await agree()
    const { accessToken } = await message()
    const [ticket] = local((await terms.json(INFO, bearer(accessToken))).id).split('/iiif/')
    const { image: bound } = JSON.parse(Buffer.from(ticket.split('.')[2], 'base64url'))
    const cases = [
      [200, ticket + LOAN],
      [200, ticket + INFO],
      [401, ticket + image()],
      [401, LOAN, bearer(accessToken)],
      [401, `/signed/ticket.${accessToken}${LOAN}`],
      [401, `/signed/ticket.${jwt({ use: 'ticket', image: bound, exp: 1e9 })}${LOAN}`],
      [401, INFO, bearer(jwt({ use: 'token', exp: 1e9 }))],
      [403, ticket.replace('ticket.', '') + LOAN],
    ]
    for (const [status, path, headers] of cases) assert.equal(await statusOf(terms, path, headers), status, path)
    assert.equal(await statusOf(server.with({ delegate: 'clickThrough', settings: CLOSED }), ticket + LOAN), 403)
  })
})

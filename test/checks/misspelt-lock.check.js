// Variables as a deployment gets them from wrangler.toml, where no command has looked at them first.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { image, photo } from '../support/access.js'
import { startServer } from '../support/server.js'

const dotted = (basic) => ({ endpoint: { type: 'json', value: { public: { auth: { basic } } } } })

for (const [name, bindings, status] of [
  ['a dotted lock, which TOML nests, asks for the password', dotted({ enabled: true }), 401],
  ['a near miss of a lock serves no image', dotted({ enable: true }), 500],
])
  test(name, async (t) => {
    const server = await startServer({ files: { 'photo.jpg': photo }, bindings })
    t.after(server.stop)
    assert.equal((await server.get(image())).status, status)
  })

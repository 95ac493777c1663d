import assert from 'node:assert/strict'
import { rmSync, symlinkSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import { CACHE_PREFIX } from '../../worker/cache-prefix.ts'
import { sourceSuite } from '../support/source-suite.js'
import { startSwitchboard } from '../support/switchboard.js'

const server = await startSwitchboard({
  bindings: { CACHE: { type: 'r2', name: 'masters' }, OTHER: { type: 'r2', name: 'other' } },
})
after(() => server.stop())

const sizeOf = async (setUp, identifier) => {
  const { stat, status } = await server.with(setUp).drive({ identifier })
  return stat?.size ?? `${status}`
}

describe('FilesystemSource', () => {
  const settings = { 'FilesystemSource.BasicLookupStrategy.path_prefix': 'in/' }
  sourceSuite(() => ({ client: server.with({ settings }), put: server.write }))

  it('lists no folder and serves no dot file', async () => {
    server.write('in/folder/file', 'x')
    server.write('in/.hidden', 'x')
    for (const name of ['folder', '.hidden', 'folder/file/more']) assert.equal(await sizeOf({ settings }, name), '404')
  })

  it('knows a file by one spelling only', async () => {
    for (const name of ['/folder/file', 'folder//file', 'folder/./file', 'folder\\file'])
      assert.equal(await sizeOf({ settings }, name), '404', name)
    assert.equal(await sizeOf({}, '/in/folder/file'), '404')
  })

  it('follows symbolic links only when told to', async () => {
    symlinkSync(join(server.folder, 'secret'), join(server.folder, 'in/link'))
    symlinkSync(server.folder, join(server.folder, 'in/up'))
    for (const name of ['link', 'up/secret']) {
      assert.equal(await sizeOf({ settings }, name), '403')
      assert.equal(await sizeOf({ settings: { ...settings, 'FilesystemSource.follow_symlinks': true } }, name), 6)
    }
  })

  it('notices a link that replaces a file in a folder it has listed', async () => {
    server.write('old/file', 'x')
    utimesSync(join(server.folder, 'old'), 1e9, 1e9)
    assert.equal(await sizeOf({}, 'old/file'), 1)
    rmSync(join(server.folder, 'old/file'))
    symlinkSync(join(server.folder, 'secret'), join(server.folder, 'old/file'))
    assert.equal(await sizeOf({}, 'old/file'), '403')
  })

  it('takes a suffix, or a path from the delegate', async () => {
    server.write('scans/one.tif', '1234')
    assert.equal(
      await sizeOf({ settings: { 'FilesystemSource.BasicLookupStrategy.path_suffix': '.tif' } }, 'scans/one'),
      4,
    )
    const scripted = (path) => ({
      settings: { 'FilesystemSource.lookup_strategy': 'ScriptLookupStrategy' },
      answers: { getFilesystemSourcePathname: path },
    })
    assert.equal(await sizeOf(scripted('/scans/one.tif'), 'any'), 4)
    assert.equal(await sizeOf(scripted('scans/../secret'), 'any'), '404')
    assert.equal(await sizeOf(scripted(null), 'any'), '404')
    assert.equal(await sizeOf(scripted(7), 'any'), '500')
    assert.equal(await sizeOf(scripted(undefined), 'scans/one.tif'), '500')
  })

  const answered = (path) => ({
    settings: { 'FilesystemSource.lookup_strategy': 'ScriptLookupStrategy', FILES_ROOT: server.folder },
    answers: { getFilesystemSourcePathname: path },
  })

  it('knows a file by one spelling when the delegate pastes the identifier into its path', async () => {
    for (const name of ['/folder/file', 'folder//file']) {
      assert.equal(await sizeOf(answered(`in/${name}`), name), '404', name)
      assert.equal(await sizeOf(answered('in/folder/file'), name), 1, 'the delegate may map it')
    }
    assert.equal(await sizeOf(answered('/in/folder/file'), '/in/folder/file'), '404')
    assert.equal(await sizeOf(answered('in/folder/file'), '/folder/file'), 1)
  })

  it('takes absolute paths inside the folder, but not from an identifier', async () => {
    const path = join(server.folder, 'scans/one.tif')
    for (const identifier of ['scans/one.tif', 'other', 'edgeloupe'])
      assert.equal(await sizeOf(answered(path), identifier), 4)
    const settings = {
      FILES_ROOT: server.folder,
      'FilesystemSource.BasicLookupStrategy.path_prefix': `${server.folder}/`,
    }
    assert.equal(await sizeOf({ settings }, 'scans/one.tif'), 4)
    assert.equal(await sizeOf(answered(path), path.slice(1)), '404')
    assert.equal(await sizeOf(answered(`${server.folder}scans/one.tif`), 'other'), '404')
  })

  it('tells two writes of one size in one second apart, with resolve_first', async () => {
    const client = server.with({ settings: { 'cache.server.resolve_first': true } })
    const versions = new Set()
    for (const content of 'ab') {
      server.write('hasty', content)
      versions.add((await client.drive({ identifier: 'hasty' })).stat.version)
    }
    assert.equal(versions.size, 2)
  })
})

describe('R2Source', () => {
  const settings = { 'source.static': 'R2Source' }
  const put = async (key, bytes, binding = 'MASTERS') =>
    (await server.miniflare.getR2Bucket(binding)).put(key.normalize(), new Uint8Array(bytes))
  const client = server.with({ settings: { ...settings, 'R2Source.BasicLookupStrategy.path_prefix': 'in/' } })
  sourceSuite(() => ({ client, put }))

  const scripted = (info) => ({
    settings: { ...settings, 'R2Source.lookup_strategy': 'ScriptLookupStrategy' },
    answers: { getR2SourceObjectInfo: info },
  })

  it('does not serve our own objects when one bucket is also the cache', async () => {
    const key = `${CACHE_PREFIX}v1/derivative`
    await put(key, Buffer.from('x'))
    assert.equal(await sizeOf({ settings }, 'secret'), 6)
    assert.equal(await sizeOf({ settings }, key), '404')
    assert.equal(
      await sizeOf({ settings: { ...settings, 'R2Source.BasicLookupStrategy.path_prefix': '.' } }, key.slice(1)),
      '404',
    )
    assert.equal(await sizeOf(scripted({ bucket: 'CACHE', key }), 'any'), '404')
  })

  it('takes a bucket and a key from the delegate', async () => {
    await put('elsewhere', Buffer.from('12'), 'OTHER')
    assert.equal(await sizeOf(scripted({ bucket: 'OTHER', key: 'elsewhere' }), 'any'), 2)
    assert.equal(await sizeOf(scripted({ key: 'secret' }), 'any'), 6)
    assert.equal(await sizeOf(scripted({ bucket: 'INFO', key: 'secret' }), 'any'), '500')
  })

  it('is the default where no folder is bound', async () => {
    await put('in-r2-only', Buffer.from('123'))
    assert.equal(await sizeOf({}, 'in-r2-only'), '404')
    assert.equal(await sizeOf({ settings: { FILES: null } }, 'in-r2-only'), 3)
  })

  it('is chosen by the delegate when source.delegate is on', async () => {
    const chosen = (getSource, on = true) => ({ settings: { 'source.delegate': on }, answers: { getSource } })
    assert.equal(await sizeOf(chosen('R2Source'), 'in-r2-only'), 3)
    assert.equal(await sizeOf(chosen('R2Source', false), 'in-r2-only'), '404')
    assert.equal(await sizeOf(chosen(null), 'in-r2-only'), '404')
    assert.equal(await sizeOf(chosen('FloppySource'), 'in-r2-only'), '500')
  })

  it('is reached by a storage URL, as a folder is', async () => {
    assert.equal((await server.with().drive({ url: 'r2://OTHER/elsewhere' })).stat.size, 2)
    assert.equal((await server.with().drive({ url: 'file:///scans/one.tif' })).stat.size, 4)
    assert.equal((await server.with().drive({ url: 'ftp://host/file' })).status, 404)
  })
})

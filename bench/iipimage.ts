import { spawn } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort, type Server } from './servers.ts'

/** IIPImage on one thread at JPEG quality 80, behind lighttpd. Undefined where either is not installed. */
export async function startIipImage(images: string): Promise<Server | undefined> {
  const iipsrv = process.env.IIPSRV ?? '/usr/lib/iipimage-server/iipsrv.fcgi'
  const lighttpd = process.env.LIGHTTPD ?? '/usr/sbin/lighttpd'
  if (!existsSync(iipsrv) || !existsSync(lighttpd)) return undefined
  const folder = mkdtempSync(join(tmpdir(), 'edgeloupe-peer-'))
  const [socket, configuration, port] = [join(folder, 'fastcgi'), join(folder, 'lighttpd.conf'), await freePort()]
  const lines = [
    'server.modules += ("mod_fastcgi")',
    `server.document-root = "${folder}"`,
    'server.bind = "127.0.0.1"',
    `server.port = ${port}`,
    `fastcgi.server = ("/peer" => (("socket" => "${socket}", "check-local" => "disable")))`,
  ]
  writeFileSync(configuration, `${lines.join('\n')}\n`)
  const env = { FILESYSTEM_PREFIX: `${resolve(images)}/`, JPEG_QUALITY: '80', OMP_NUM_THREADS: '1', VERBOSITY: '0' }
  const children = [
    spawn(iipsrv, ['--bind', socket], { env, stdio: 'ignore' }),
    spawn(lighttpd, ['-D', '-f', configuration], { stdio: 'ignore' }),
  ]
  async function stop() {
    for (const child of children) child.kill('SIGKILL')
    rmSync(folder, { recursive: true })
  }
  for (let tries = 0; tries < 50; tries++) {
    await sleep(100)
    const answer = existsSync(socket) && (await fetch(`http://127.0.0.1:${port}/`).catch(() => undefined))
    if (answer) return { endpoint: `http://127.0.0.1:${port}/peer?IIIF=`, stop }
  }
  await stop()
  throw new Error('IIPImage is installed but did not start')
}

// Other people's viewers, from npm. Only their ready-made bundles are needed, so their dependencies are not installed.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync } from 'node:fs'
import { join } from 'node:path'

const CACHE = join(import.meta.dirname, '../../node_modules/.cache/viewers')

const PACKAGES = {
  mirador3: 'mirador@3.4.3',
  mirador4: 'mirador@4.0.0',
  universalViewer: 'universalviewer@4.4.0',
  clover: '@samvera/clover-iiif@3.3.8',
}

/** The `dist` folder of a viewer, fetched on first use. */
export function viewerFolder(name) {
  const folder = join(CACHE, PACKAGES[name].replaceAll('/', '-'))
  if (!existsSync(folder)) {
    mkdirSync(CACHE, { recursive: true })
    const cwd = mkdtempSync(join(CACHE, 'download-'))
    const archive = execFileSync('npm', ['pack', '--silent', '--prefer-offline', PACKAGES[name]], { cwd })
    execFileSync('tar', ['xzf', String(archive).trim(), 'package/dist'], { cwd })
    renameSync(join(cwd, 'package/dist'), folder)
  }
  return folder
}

import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { filesUnder, root, whenStale } from './freshness.ts'

const ENTRIES = { 'main.ts': 'js', 'style.css': 'css' }

/** Bundles each web/NAME/main.ts and style.css into build/web/NAME.js.txt and NAME.css.txt, which import as text. */
export async function buildWeb(): Promise<void> {
  const web = join(root, 'web')
  const inputs = [
    import.meta.filename,
    join(root, 'package.json'),
    ...filesUnder(web),
    join(root, 'worker/usage/report.ts'),
  ]
  for (const page of readdirSync(web))
    for (const [entry, extension] of Object.entries(ENTRIES)) {
      const input = join(web, page, entry)
      if (!existsSync(input)) continue
      const output = join(root, 'build/web', `${page}.${extension}.txt`)
      await whenStale(output, inputs, async () => {
        const { outputFiles } = await build({ entryPoints: [input], bundle: true, minify: true, write: false })
        writeFileSync(output, outputFiles[0].contents)
      })
    }
}

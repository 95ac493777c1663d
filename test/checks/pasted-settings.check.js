import assert from 'node:assert/strict'
import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { checkProject } from '../../cli/check-project.ts'
import { wranglerConfig } from '../../cli/init/templates.ts'
import { readWranglerConfig } from '../../cli/project.ts'
import { environmentSettings } from '../../worker/settings/environment.ts'
import { settingKey } from '../../worker/settings/names.ts'
import { root, scratch } from '../support/command.js'

const namesIn = (block) => [...block.matchAll(/^([\w.]+) *=/gm)].map(([, name]) => name)

// The upgrading guide's examples are for an older project, whose file has no [vars].
const pages = globSync(['README.md', 'docs/**/*.md'], { cwd: root, exclude: ['docs/guides/upgrading.md'] })

const examples = pages.flatMap((page) =>
  [...readFileSync(join(root, page), 'utf8').matchAll(/^```(?:toml|properties|ini)\n(.*?)^```/gms)]
    .map(([, block]) => ({ page, block }))
    .filter(({ block }) => namesIn(block).some((name) => settingKey(name) || /^[A-Z][A-Z\d_]+$/.test(name))),
)

test('the docs have examples of settings', () => assert.ok(examples.length > 3))

for (const { page, block } of examples)
  test(`${page}: ${namesIn(block)[0]} counts when it is pasted at the end of a new project's wrangler.toml`, (t) => {
    const config = join(scratch(t, { 'wrangler.toml': wranglerConfig('maps') + block }), 'wrangler.toml')
    checkProject(config)
    const settings = environmentSettings(readWranglerConfig(config).vars)
    for (const key of namesIn(block).map(settingKey).filter(Boolean)) assert.ok(key in settings, key)
  })

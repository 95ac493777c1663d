import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { SETTINGS_PAGE, settingsPage } from '../../scripts/settings-page.ts'

test('docs/reference/settings.md matches the schema', () => {
  assert.ok(readFileSync(SETTINGS_PAGE, 'utf8') === settingsPage(), 'It is stale: run `node scripts/settings-page.ts`')
})

// The Durable Object's tables on Node's SQLite, where months can pass.
import assert from 'node:assert/strict'
import { DatabaseSync } from 'node:sqlite'
import { test } from 'node:test'
import { PrepareTask } from '../../worker/tasks/prepare-task.ts'
import { TaskTable } from '../../worker/tasks/task-table.ts'

const DAY_MS = 86_400_000

function tables(t) {
  t.mock.timers.enable({ apis: ['Date'], now: Date.UTC(2027, 0, 1) })
  const database = new DatabaseSync(':memory:')
  const sql = {
    exec(query, ...values) {
      if (query.includes(';')) return database.exec(query)
      const rows = database.prepare(query).all(...values)
      return Object.assign(rows, { one: () => rows[0], toArray: () => rows })
    },
  }
  const tasks = new TaskTable(sql)
  function start(uuid, identifiers) {
    tasks.add({ task: { uuid, verb: 'Prepare', prefix: 'x', status: 'QUEUED', stopped_at: null } })
    const task = new PrepareTask(sql, tasks, uuid)
    task.add(identifiers.map((identifier) => ({ identifier })))
    return task
  }
  return { tasks, start }
}

const reportOf = ({ items }) => items.findings({ after: 0, limit: 9, outcomes: ['sound', 'unreadable'] }).findings

const finish = (task, item) => task.giveBack(item, { finding: { identifier: item.identifier, outcome: 'sound' } })

test('a master that ends its invocation four times is reported, and the task ends', (t) => {
  const { tasks, start } = tables(t)
  const task = start('one', ['x-fatal.tif', 'x-sound.tif'])
  const first = task.take(2)
  finish(task, task.take(2))
  for (let attempt = 2; attempt <= 4; attempt++) {
    t.mock.timers.tick(59_000)
    assert.equal(task.take(2), undefined)
    t.mock.timers.tick(2000)
    assert.equal(task.take(2).identifier, 'x-fatal.tif')
  }
  // A consumer that comes back after its ticket has lapsed is not heard.
  finish(task, first)
  t.mock.timers.tick(61_000)
  assert.equal(task.take(2), undefined)
  const [fatal, sound] = reportOf(task)
  assert.deepEqual(
    [fatal.outcome, sound.outcome, tasks.record('one').task.status],
    ['unreadable', 'sound', 'SUCCEEDED'],
  )
  assert.match(fatal.reason, /cut off 4 times/)
})

test('a report is kept for 90 days, and then makes room for new ones', (t) => {
  const { start } = tables(t)
  const [old, newer] = ['old', 'newer'].map((uuid) => {
    const task = start(uuid, ['x.tif'])
    finish(task, task.take(1))
    t.mock.timers.tick(44 * DAY_MS)
    return task
  })
  start('after 88 days', ['x.tif'])
  assert.equal(reportOf(old).length, 1)
  t.mock.timers.tick(3 * DAY_MS)
  start('after 91 days', ['x.tif'])
  assert.deepEqual([reportOf(old).length, reportOf(newer).length], [0, 1])
})

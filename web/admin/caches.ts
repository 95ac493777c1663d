import type { Task, TaskRequest } from '../../worker/state/task.ts'
import { call } from './api.ts'
import { byId, element, pill, say, table } from './dom.ts'
import { count } from './format.ts'

const VERBS: Record<Task['verb'], string> = {
  Prepare: 'Prepare',
  PurgeCache: 'Purge everything',
  PurgeInfoCache: 'Purge descriptions',
  PurgeInfosFromCache: 'Purge descriptions',
  PurgeInvalidFromCache: 'Remove expired items',
  PurgeItemFromCache: 'Purge',
  Sleep: 'Sleep',
}

export const STATES = {
  CANCELLED: ['Cancelled', ''],
  QUEUED: ['Queued', ''],
  RUNNING: ['Running', 'warning'],
  SUCCEEDED: ['Done', 'good'],
  FAILED: ['Failed', 'danger'],
} as const

function taskRow(task: Task) {
  const [word, tone] = STATES[task.status]
  const subject = 'identifier' in task && element('code', {}, task.identifier)
  return [
    element('span', {}, `${VERBS[task.verb]} `, subject),
    pill(word, tone),
    task.exception ??
      `${task.verb === 'Prepare' ? '' : `${count(task.deleted)} deleted of `}${count(task.examined)} examined`,
    new Date(task.queued_at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' }),
  ]
}

export function showTasks(tasks?: readonly Task[]): void {
  const none = tasks ? 'No task has run yet.' : 'Tasks need the Durable Object, which is not bound or does not answer.'
  byId('tasks').replaceChildren(
    tasks?.length
      ? table(['Task', 'State', 'Progress', 'Queued'], tasks.map(taskRow), 'stacking')
      : element('p', { className: 'help' }, none),
  )
}

/** `refresh` fetches the status again, with its tasks. */
export function startCaches(refresh: () => void): void {
  const result = byId('purge-result')
  const dialog = byId<HTMLDialogElement>('confirm-purge')

  async function submit(request: TaskRequest, done: string): Promise<void> {
    say(result, 'Sending…')
    try {
      await call('tasks', 'POST', request)
      say(result, done, 'good')
    } catch (error) {
      say(result, (error as Error).message, 'danger')
    }
    refresh()
  }

  byId('purge-item').onsubmit = (event) => {
    event.preventDefault()
    const identifier = byId<HTMLInputElement>('purge-identifier').value
    submit({ verb: 'PurgeItemFromCache', identifier }, `Purged ${identifier}.`)
  }
  byId('purge-invalid').onclick = () => submit({ verb: 'PurgeInvalidFromCache' }, 'Started removing expired items.')
  byId('purge-info').onclick = () => submit({ verb: 'PurgeInfoCache' }, 'Purged all descriptions.')
  byId('purge-all').onclick = () => dialog.showModal()
  byId('cancel-purge').onclick = () => dialog.close()
  byId('confirm-purge-all').onclick = () => {
    dialog.close()
    submit({ verb: 'PurgeCache' }, 'Purged everything.')
  }
}

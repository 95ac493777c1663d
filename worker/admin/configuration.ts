import type { Env } from '../contracts/scope.ts'
import type { AppContext } from '../http/context.ts'
import { environmentSettings } from '../settings/environment.ts'
import { environmentName, fields, groups } from '../settings/schema.ts'
import { maskedSettings } from '../state/changes.ts'
import { coordinatorOf, type RejectedChange } from '../state/coordination.ts'
import { currentSettings } from '../state/current-settings.ts'
import { adoptState, announceState } from '../state/shared-state.ts'
import type { SettingGroup } from './reports.ts'
import { jsonObject, requireCoordinator } from './requests.ts'

/** The settings as the Durable Object has them: an operator should not be shown a copy that lags. */
async function latestSettings(env: Env) {
  const state = await coordinatorOf(env)?.state()
  if (state) adoptState(state)
  return maskedSettings(currentSettings(env))
}

function respond(c: AppContext, values: object): Response {
  c.header('X-Fixed-Settings', Object.keys(environmentSettings(c.env)).join(', '))
  return c.json(values)
}

export const getConfiguration = async (c: AppContext): Promise<Response> => respond(c, await latestSettings(c.env))

const refuse = (c: AppContext, { status, errors }: RejectedChange) =>
  c.json({ message: `Nothing was changed: ${Object.values(errors).join('; ')}`, errors }, status)

export async function putConfiguration(c: AppContext): Promise<Response> {
  const coordinator = requireCoordinator(c.var.scope)
  const entries = Object.entries(await jsonObject(c.req.raw))
  const [nested] = entries.find(([, value]) => value !== null && typeof value === 'object') ?? []
  if (nested !== undefined)
    return refuse(c, { status: 400, errors: { [nested]: `${nested} must be text, a number, a boolean or null` } })

  const changes = Object.fromEntries(entries.map(([key, value]) => [key, value === null ? null : String(value)]))
  const result = await coordinator.configure(changes)
  if ('errors' in result) return refuse(c, result)
  await announceState(c.env, result)
  return respond(c, maskedSettings(currentSettings(c.env)))
}

/** Every setting with what a form needs to show it. */
export async function settingGroups(env: Env): Promise<SettingGroup[]> {
  const values = await latestSettings(env)
  const fixed = environmentSettings(env)
  return groups.map((group) => ({
    title: group.title,
    settings: Object.keys(group.fields).map((key) => {
      const { kind, help, choices, default: fallback } = fields[key]
      const fixedBy = key in fixed ? environmentName(key) : undefined
      return { key, kind, help, choices, default: fallback, value: values[key], fixedBy }
    }),
  }))
}

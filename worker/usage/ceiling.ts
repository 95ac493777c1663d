import type { Master } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { expect } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'
import { HttpError } from '../errors.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Settings } from '../settings/schema.ts'
import { kindOf } from './kind.ts'
import { DAY_MS } from './ledger.ts'
import type { CeilingState } from './report.ts'
import { reporter } from './reporter.ts'

const CEILINGS = [
  { setting: 'usage.daily_megapixels', measure: 'largeMegapixels', what: 'large images' },
  { setting: 'usage.daily_total_megapixels', measure: 'megapixels', what: 'uncached images' },
] as const

type Ceiling = (typeof CEILINGS)[number]

const WARNING_SHARE = 0.8
/** What an isolate may spend on large renderings before it asks what the others have spent. */
const UNREPORTED_MEGAPIXELS = 100

/** The day on which this isolate last logged each warning. */
const warned = new Map<string, number>()

function stateOf({ setting, what }: Ceiling, settings: Settings, used: number): CeilingState {
  const limit = settings[setting]
  if (used < WARNING_SHARE * limit) return { setting, what, limit, used }
  const refused = settings['usage.count_only'] ? 'would be refused' : 'are refused'
  const warning =
    used < limit
      ? `Today's ${what} have used over ${100 * WARNING_SHARE}% of ${setting}`
      : `${setting} is used up: ${what} ${refused} until midnight UTC`
  return { setting, what, limit, used, warning }
}

/** The ceilings that are set, against one day's work. */
export const ceilingStates = (settings: Settings, today: Record<Ceiling['measure'], number>): CeilingState[] =>
  CEILINGS.filter(({ setting }) => settings[setting] > 0).map((ceiling) =>
    stateOf(ceiling, settings, today[ceiling.measure]),
  )

function isUsedUp(ceiling: Ceiling, { settings, log }: Scope): boolean {
  const { used, limit, warning } = stateOf(ceiling, settings, reporter.usedToday(ceiling.measure))
  const day = Math.floor(Date.now() / DAY_MS)
  if (warning && warned.get(warning) !== day) {
    warned.set(warning, day)
    log.warn(warning)
  }
  return used >= limit
}

/** A large rendering waits for fresh totals. Nothing else does, and nothing waits for a ledger that is failing. */
async function refreshTotals(scope: Scope, large: boolean): Promise<void> {
  const stale = Date.now() - reporter.triedAt > 2000 * scope.settings['usage.flush_seconds']
  const spent = large && !reporter.failing && reporter.tally.counts.largeMegapixels >= UNREPORTED_MEGAPIXELS
  if (!stale && !spent) return
  const reporting = reporter.report(scope)
  if (large && !reporter.failing) await reporting
  else scope.waitUntil(reporting)
}

function yesOrNo(answer: unknown): boolean {
  expect(typeof answer === 'boolean', 'the answer must be true or false')
  return answer
}

/** Notes what kind of image a request is for, whether or not it will have to be made. */
export function classify(master: Master, plan: Plan): void {
  if (master.scope.meter) master.scope.meter.kind = kindOf(master, plan)
}

/** Charges an image that no cache has to the day's work, or throws a 429 if a ceiling that covers it is used up. */
export async function chargeToCeiling(scope: Scope, plan: Plan, delegate: DelegateCaller): Promise<void> {
  const { meter, settings } = scope
  if (!meter) return
  const large = meter.kind === 'large'
  const ceilings = CEILINGS.filter(({ setting, measure }) => settings[setting] && (large || measure === 'megapixels'))
  if (ceilings.length > 0) await refreshTotals(scope, large)
  const usedUp = ceilings.find((ceiling) => isUsedUp(ceiling, scope))
  if (usedUp && !(await delegate.askIfPresent('isExemptFromCeiling', yesOrNo))) {
    reporter.tally.counts.overCeiling++
    const headers = { 'Retry-After': String(Math.ceil((DAY_MS - (Date.now() % DAY_MS)) / 1000)) }
    if (!settings['usage.count_only'])
      throw new HttpError(429, `This server makes no more ${usedUp.what} today; try after midnight UTC`, { headers })
  }
  meter.rendered(area(plan.size))
}

import { accepts } from 'hono/accepts'
import { withAdditions } from '../access/additions.ts'
import { Redirection } from '../access/verdict.ts'
import type { Master } from '../contracts/format.ts'
import { planFacts } from '../delegate/facts.ts'
import type { IiifCall } from '../http/context.ts'
import { checkLimits } from '../iiif/checks.ts'
import { OUTPUT_FORMATS } from '../iiif/format.ts'
import { reducedSize } from '../iiif/oversize.ts'
import type { ImageParameters } from '../iiif/path.ts'
import { MEDIA_TYPES, type OutputFormat } from '../iiif/plan.ts'
import { type PlannedRequest, planRequest } from '../iiif/planner.ts'
import { infoOverrideOf, overriddenRules } from '../rais/info-override.ts'
import type { Gate } from './gate.ts'
import { isOversizedOriginal } from './original.ts'
import { subjectOf } from './subject.ts'

/** Plans an image, adds what the delegate adds, and throws unless `authorize` and the limits allow the result. */
export async function approve(call: IiifCall, gate: Gate, master: Master, asked: ImageParameters) {
  const { version } = call
  const { settings } = call.scope
  const { delegate, meta } = gate
  gate.learnMaster(master)
  const override = await infoOverrideOf(meta.identifier, call.scope)
  const rules = overriddenRules(call.rules, override)
  const parameters = { ...asked, format: asked.format ?? negotiateFormat(call) }
  const bare = planRequest({ version, parameters, subject: subjectOf(master.description, meta.constraint), rules })
  delegate.learn(() => planFacts(bare, settings))
  const planned = { ...bare, plan: await withAdditions(bare, settings, delegate) }
  delegate.learn(() => planFacts(planned, settings))
  await gate.judge('authorize')
  const unrestricted = settings['endpoint.iiif.serve_originals'] && !meta.constraint && !override
  const original = unrestricted && isOversizedOriginal(master, planned.plan, rules)
  try {
    checkLimits(planned, original ? Infinity : rules.maxPixels)
  } catch (error) {
    throw (settings['endpoint.iiif.oversize'] === 'reduce' && reduction(call, gate, planned)) || error
  }
  return { planned, original }
}

/** A redirect to the same request at the largest size allowed, if its size is what passes the limits. */
function reduction({ target, url }: IiifCall, gate: Gate, planned: PlannedRequest): Redirection | undefined {
  const size = reducedSize(planned)
  if (!size || target.kind !== 'image') return undefined
  const parameters = target.rawParameters.split('/').with(1, size.replace('^', '%5E'))
  return new Redirection(302, `${gate.id}/${parameters.join('/')}${url.search}`)
}

function negotiateFormat({ c, rules }: IiifCall): OutputFormat {
  const formats = OUTPUT_FORMATS.filter((format) => !rules.disabled.has(format))
  const supports = formats.map((format) => MEDIA_TYPES[format])
  const type = accepts(c, { header: 'Accept', supports, default: MEDIA_TYPES.jpg })
  return formats.find((format) => MEDIA_TYPES[format] === type) ?? 'jpg'
}

import type { BundledName } from '../../settings/plugin-names.ts'
import type { Plugin } from '../plugin.ts'
import { datadog } from './datadog.ts'
import { exampleDecoder } from './example-decoder.ts'
import { exampleStreamer } from './example-streamer.ts'
import { jsonTracer } from './json-tracer.ts'

export const bundledPlugins: Record<BundledName, () => Plugin> = {
  datadog,
  'example-decoder': () => exampleDecoder,
  'example-streamer': () => exampleStreamer,
  'json-tracer': jsonTracer,
}

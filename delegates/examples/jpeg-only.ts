import type { Delegate } from '../../worker/delegate/contract.ts'

/** Refuses every output format but JPEG. */
export default {
  authorize: ({ outputFormat }) => outputFormat === 'image/jpeg',
} satisfies Delegate

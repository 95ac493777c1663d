import type { Delegate } from 'edgeloupe'

/** Lets everyone see everything. Add methods here; docs/reference/delegates.md lists them, and examples/ shows them at work. */
export default {} satisfies Delegate
